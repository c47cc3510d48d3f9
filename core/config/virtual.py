"""The [piv.virtual] section: the camera and tracers of the virtual rig, and their flaws."""

from typing import Annotated, Literal

from pydantic import Field

from .section import ANY_CASE, Count, Length, Number, Point, Section, Time
from .section import Strength as Diffusivity

MIN_VIRTUAL_SIDE, MAX_VIRTUAL_SIDE = 8, 4096

Interval = Annotated[Time, Field(ge=1e-9, le=1e9)]
FrameSide = Annotated[Count, Field(ge=MIN_VIRTUAL_SIDE, le=MAX_VIRTUAL_SIDE)]


class Virtual(Section):
    """The camera and tracers of the virtual rig."""

    frame_px: tuple[FrameSide, FrameSide] | None = Field(
        None, description="[columns, rows]; by default just large enough for the sensor"
    )
    seeding: Number = Field(0.04, ge=0, le=0.3, description="tracers per pixel")
    image_diameter_px: Number = Field(
        2.8, ge=1, le=16, description="diameter of a tracer's image, at 1/e² of its peak"
    )
    brightness: Number = Field(
        2000.0, ge=0, le=1e6, description="photons at a tracer's peak; tracers differ by ±30 %"
    )
    background: Number = Field(50.0, ge=0, le=1e6, description="photons in every pixel")
    bits: Count = Field(12, ge=8, le=16, description="depth of the camera; one count a photon")
    diffusivity: Diffusivity = Field(
        0.0, ge=0, le=1, description='Brownian motion of a tracer; "0.2 um^2/s" for one of 1 µm'
    )
    lifetime: Interval = Field(
        66.2, description="mean time until a tracer is replaced by one at a random place"
    )
    dark_tracers: bool = Field(
        False, description="tracers are shadows, `brightness` deep, on a ground that much brighter"
    )
    read_noise: Number = Field(0.0, ge=0, le=1e4, description="noise of each pixel, in photons")
    exposure: Interval | None = Field(
        None,
        description="the exposure that gathers `brightness` and `background`, and blurs moving "
        "tracers; piv.exposure then changes it, and the light with it. Without it, a flash",
    )
    dust: Number = Field(
        0.0, ge=0, le=10, description="specks that look like tracers and stand still, per tracer"
    )
    corner_light: Number = Field(
        1.0, gt=0, le=1, description="the lamp's light in the corners, relative to the centre"
    )
    flicker: Number = Field(
        0.0, ge=0, le=1, description="relative scatter of the lamp from frame to frame"
    )
    shake_px: Number = Field(
        0.0, ge=0, le=100, description="scatter of the stage's place in each frame, along each axis"
    )
    glare: Number = Field(
        0.0, ge=0, le=1e6, description="photons that a lit spot adds to the pixel at its centre"
    )
    glare_width: Annotated[Length, Field(gt=0, le=1e4)] | None = Field(
        None, description="standard deviation of the glare, if it is not the spot's own shape"
    )
    dropped: Number = Field(0.0, ge=0, lt=1, description="chance that a frame is lost")
    beam_blocked: bool = Field(
        False, description="a control: no light reaches the interface, so no flow and no glare"
    )
    inert_surfactant: bool = Field(
        False, description="a control: the light and its glare are there, but drive no flow"
    )
    hidden_world: Annotated[Literal["projector", "beams"], ANY_CASE] | None = Field(
        None,
        description="an unknown rig with this kind of light: plant.seed picks its optics, delay "
        "and surfactant, and [interface] and [spots] say only what you believe and ask for",
    )
    light_offset: Point = Field(
        (0.0, 0.0), description="[dx, dy] by which a hidden world's light is misaligned further"
    )
