"""monitord tests, corrects and charts invasive blood pressure lines.

The supported interface is the command line, the configuration file and the output tables.
Every module of this package is internal; `__version__` is its only public Python name.
"""

__all__ = ["__version__"]
__version__ = "0.1.0"
