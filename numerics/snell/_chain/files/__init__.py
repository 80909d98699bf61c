"""Bytes to tables and tables to bytes, knowing nothing of options.

``opening`` tells a file's format and hands it to ``delimited``, ``excel``, ``parquet`` or
``records``. ``output`` chooses a writer, and ``whole`` makes its file appear whole or not at all.
"""

from snell._chain.files.frames import frame_table
from snell._chain.files.opening import open_table
from snell._chain.files.output import open_output
from snell._output.atomic import refuse_overwrite, whole_file

__all__ = ["frame_table", "open_output", "open_table", "refuse_overwrite", "whole_file"]
