from .instrument import (
    DeviceError as DeviceError,
    calibrate as calibrate,
    open_instrument as open_instrument,
)
