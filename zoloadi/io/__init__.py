"""Read matrices from files, and save and load results."""

from ._read import read_matrix, variables
from ._save import check_writable, load, save

__all__ = ["check_writable", "load", "read_matrix", "save", "variables"]
