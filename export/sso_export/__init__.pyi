from .checking import check_parity as check_parity
from .exporting import ParityError as ParityError, export_model as export_model
