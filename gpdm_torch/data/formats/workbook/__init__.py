"""Excel workbooks. A sheet is read like the same table in text, and only the cells that change are written."""

from gpdm_torch.data.formats.workbook.sheets import compose_xlsx, parse_xlsx

__all__ = ["compose_xlsx", "parse_xlsx"]
