"""The [record] section: what the run file holds besides samples and events."""

from pydantic import Field

from .section import Section, Time


class Record(Section):
    fields: Time = Field(0.0, ge=0, description="time between stored pictures; 0 stores none")
    frames: bool = Field(
        False, description="store every raw frame of the camera, as TIFF stacks in the run's folder"
    )
