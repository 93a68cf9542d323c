"""From one scan's voltages to c₊ and c₋, with a diagnosis of the range."""
