from typing import BinaryIO

class FileMetaData:
    num_rows: int
    num_columns: int

def read_metadata(where: BinaryIO) -> FileMetaData: ...
