"""An instrument that gives set replies, for text that our emulators did not write."""

from polrange_drivers.simulator.wire.emulator import Emulator


def scripted(replies):
    """Silent on any other line. A list gives its items in turn."""

    class Scripted(Emulator):
        def __init__(self, simulated_range, _settings):
            super().__init__(simulated_range)

        def handle(self, command):
            reply = replies.get(command.decode("latin-1"), b"")
            self.send(reply.pop(0) if isinstance(reply, list) else reply)

    return Scripted
