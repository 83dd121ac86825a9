from .common.errors import InputError as InputError
from .desk.assessment import Assessment as Assessment
from .desk.measuring import compare as compare, inspect as inspect
from .images.reader import read_luminance as read_luminance, read_xyz as read_xyz
from .models.model import load_model as load_model
from .vision.observer import Observer as Observer
from .vision.reading import Reading as Reading
from .vision.reference import visibility as visibility
from .vision.video import VideoReading as VideoReading, video_visibility as video_visibility
from .waveform.flicker import Flicker as Flicker
from .waveform.photodiode import flicker as flicker
