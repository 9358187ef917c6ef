"""From a pandapower network to a case."""

from .importing import ImportedNetwork, import_pandapower

__all__ = ["ImportedNetwork", "import_pandapower"]
