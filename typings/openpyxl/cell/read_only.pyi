class ReadOnlyCell:
    value: object
    data_type: str

EMPTY_CELL: ReadOnlyCell
