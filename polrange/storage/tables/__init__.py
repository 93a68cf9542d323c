"""Text tables as people save them: one reader for scan tables, manifests, ratio tables and standards."""
