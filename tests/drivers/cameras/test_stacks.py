"""TIFF stacks of every layout, their times and their depth."""

import tracemalloc
import uuid

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

from photoloop.core import BadInput
from photoloop.drivers.cameras import open_camera
from photoloop.drivers.cameras.images import read_image
from photoloop.drivers.cameras.timing import SteadyClock
from support.recordings import EVERY_10_MS, fifty, film, rig_config, save_micro_manager, sensed

FILM, OTHER = film(range(6)), film(range(6), step_px=-1, seed=1)
TWO_CHANNELS = np.stack([OTHER, FILM], axis=1)


@pytest.mark.parametrize(
    "options",
    [
        {"imagej": True},
        {"imagej": True, "truncate": True, "byteorder": ">"},
        {"imagej": True, "compression": "lzw"},
        {"ome": True},
        {"bigtiff": True},
        {"truncate": True},
        {"tile": (16, 16), "compression": "zlib"},
    ],
    ids=str,
)
def test_channels_are_never_taken_for_time(tmp_path, options):
    tifffile.imwrite(path := tmp_path / "a.tif", TWO_CHANNELS, metadata={"axes": "TCYX"}, **options)
    with pytest.raises(BadInput, match=r"2 channels; set piv\.channel"):
        sensed(path, **EVERY_10_MS)
    with pytest.raises(BadInput, match=r"piv\.channel is 3"):
        sensed(path, channel=3, **EVERY_10_MS)
    assert sensed(path, channel=2, **EVERY_10_MS)[:2] == (fifty(5), [10, 20, 30, 40, 50])


@pytest.mark.parametrize("kind", ["imagej", "ome"])
def test_slices_are_frames_only_if_nothing_else_is(tmp_path, kind):
    tifffile.imwrite(
        path := tmp_path / "a.tif", TWO_CHANNELS, metadata={"axes": "TZYX"}, **{kind: True}
    )
    with pytest.raises(BadInput, match=r"2 slices \(axis Z\)"):
        sensed(path, **EVERY_10_MS)
    tifffile.imwrite(path, FILM, metadata={"axes": "ZYX"}, **{kind: True})
    speeds, _, notices = sensed(path, **EVERY_10_MS)
    assert speeds == fifty(5) and "6 slices (axis Z) are taken for frames" in notices


def test_axes_without_names_and_stacks_that_grew_by_appending(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", TWO_CHANNELS)
    for channels in TWO_CHANNELS:
        tifffile.imwrite(tmp_path / "b.tif", channels, metadata={"axes": "CYX"}, append=True)
    for name in ("a.tif", "b.tif"):
        assert sensed(tmp_path / name, channel=2, **EVERY_10_MS)[0] == fifty(5)


def test_a_hyperstack_that_is_cut_short_keeps_its_axes(tmp_path):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, TWO_CHANNELS, imagej=True, metadata={"axes": "TCYX", "finterval": 0.01})
    path.write_bytes(path.read_bytes()[: TWO_CHANNELS.nbytes // 2 + 1000])
    camera = open_camera(rig_config(path, channel=2))
    assert all((camera.read().image == image).all() for image in FILM[:3])
    with pytest.raises(BadInput, match="cut short"):
        camera.read()
    camera.close()


def test_ome_names_its_channels_and_stamps_its_planes(tmp_path):
    numbers = [0, 1, 2, 3, 5, 6]
    planes = {"DeltaT": [10.0 * n for n in numbers] * 2, "DeltaTUnit": ["ms"] * 12}
    about = {"axes": "CTYX", "Channel": {"Name": ["UV", "Beads"]}, "Plane": planes}
    tifffile.imwrite(
        path := tmp_path / "a.ome.tif", np.stack([OTHER, film(numbers)]), metadata=about
    )
    with pytest.raises(BadInput, match=r"1 to 2 \(UV, Beads\)"):
        sensed(path)
    speeds, times, notices = sensed(path, channel="beads")
    assert (speeds, times) == (fifty(5), [10, 20, 30, 50, 60]) and "dropped" in notices


@pytest.mark.parametrize("has_companion", [False, True])
def test_ome_split_over_files(tmp_path, has_companion):
    names, ids = ["a.ome.tif", "b.ome.tif"], [uuid.UUID(int=n).urn for n in range(3)]
    parts = "".join(
        f'<TiffData FirstT="{3 * n}" IFD="0" PlaneCount="3"><UUID FileName="{name}">{ids[n]}</UUID>'
        "</TiffData>"
        for n, name in enumerate(names)
    )
    whole = (
        '<Image ID="Image:0"><Pixels DimensionOrder="XYCZT" Type="uint16" SizeX="48" SizeY="40" '
        f'SizeC="1" SizeZ="1" SizeT="6" TimeIncrement="0.01">{parts}</Pixels></Image>'
    )

    def xml(number, content):
        space = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
        return f'<?xml version="1.0"?><OME xmlns="{space}" UUID="{ids[number]}">{content}</OME>'

    (tmp_path / "all.companion.ome").write_text(xml(2, whole))
    content = '<BinaryOnly MetadataFile="all.companion.ome"/>' if has_companion else whole
    for n, name in enumerate(names):
        options = {"description": xml(n, content), "metadata": None, "photometric": "minisblack"}
        tifffile.imwrite(tmp_path / name, FILM[3 * n :][:3], **options)
    for path in (tmp_path, tmp_path / names[0]):
        assert sensed(path)[0] == fifty(5)
    assert (read_image(tmp_path / names[1]) == FILM[3]).all()
    (tmp_path / names[1]).unlink()
    speeds, _, notices = sensed(tmp_path / names[0])
    assert speeds == fifty(2) and "3 images of a.ome.tif are missing" in notices


def test_micro_manager_split_over_files_with_two_channels(tmp_path):
    notes = [
        {"FrameIndex": t, "ChannelIndex": c, "Channel": name, "ElapsedTime-ms": 10 * t + c}
        for t in range(6)
        for c, name in enumerate(["UV", "Beads"])
    ]
    images = TWO_CHANNELS.reshape(12, 40, 48)
    for part, end in ((slice(5), ""), (slice(5, 8), "_1"), (slice(8, 12), "_2")):
        save_micro_manager(tmp_path / f"a_MMStack_Pos0{end}.ome.tif", images[part], notes[part])
    for path in (tmp_path, tmp_path / "a_MMStack_Pos0.ome.tif"):
        assert sensed(path, channel="Beads")[0] == fifty(5)
    save_micro_manager(tmp_path / "a_MMStack_Pos1.ome.tif", images, notes)
    with pytest.raises(BadInput, match=r"more than one series|different recordings"):
        sensed(tmp_path, channel=2)


def test_plain_stacks_in_a_folder_are_not_compared_across_files(tmp_path):
    for name, start in (("film.tif", 0), ("film_1.tif", 9), ("film_2.tif", 14)):
        tifffile.imwrite(tmp_path / name, film(range(start, start + 5)))
    speeds, _, notices = sensed(tmp_path, **EVERY_10_MS)
    assert speeds == fifty(12) and "not compared from one file to the next" in notices


def test_frames_that_were_split_off_a_stack_with_its_description(tmp_path):
    for number, image in enumerate(FILM):
        Image.fromarray(image).save(
            tmp_path / f"{number}.tif", description="ImageJ=1.54\nimages=6\nframes=6\n"
        )
    assert sensed(tmp_path, **EVERY_10_MS)[0] == fifty(5)


@pytest.mark.parametrize(
    ("name", "codec", "is_lossy"),
    [
        ("a.mkv", "FFV1", False),
        ("a.avi", "HFYU", False),
        ("a.avi", "\0\0\0\0", False),
        ("a.avi", "MJPG", True),
    ],
)
def test_video_codecs_and_times_in_whole_milliseconds(tmp_path, name, codec, is_lossy):
    cv2 = pytest.importorskip("cv2")
    writer = cv2.VideoWriter(
        str(tmp_path / name), cv2.CAP_FFMPEG, cv2.VideoWriter_fourcc(*codec), 400, (48, 40)
    )
    for red, blue in zip(FILM // 16, OTHER // 16, strict=True):
        writer.write(
            np.dstack([blue, 0 * red, red] if codec == "FFV1" else [red] * 3).astype(np.uint8)
        )
    writer.release()
    speeds, times, notices = sensed(tmp_path / name, source="video", channel="red")
    assert times == [2.5, 5, 7.5, 10, 12.5] and ("lossy" in notices) == is_lossy
    assert is_lossy or np.array(speeds) / 4 == fifty(5)


def stamped(path, numbers, stamps_ms, counts=None):
    notes = [{"ElapsedTime-ms": stamp, "FrameIndex": n} for n, stamp in enumerate(stamps_ms)]
    for about, count in zip(notes, counts or (), strict=False):
        about["ImageNumber"] = str(count)
    return save_micro_manager(path / "a.tif", film(numbers), notes)


@pytest.mark.parametrize("is_counted", [False, True])
@pytest.mark.parametrize("kind", ["late", "bursts", "coarse"])
def test_a_computers_stamps_show_no_false_loss(tmp_path, kind, is_counted):
    true = 10.0 * np.arange(30)
    stamps = {
        "late": true + np.random.default_rng(0).exponential(2.5, 30),
        "bursts": true // 30 * 30 + true % 30 / 100,
        "coarse": true // 15.6 * 15.6,  # Windows' clock
    }[kind]
    path = stamped(tmp_path, range(30), stamps.tolist(), range(30) if is_counted else None)
    speeds, _, notices = sensed(path, **EVERY_10_MS)
    assert speeds == fifty(len(speeds)) and len(speeds) >= 27
    assert "jitter" in notices and "dropped" not in notices
    if is_counted:
        assert sensed(path)[0] == pytest.approx(speeds, rel=0.03)


def test_a_true_loss_shows_through_jitter(tmp_path):
    numbers = [*range(12), *range(13, 30)]
    stamps = (10 * np.array(numbers) + np.random.default_rng(1).exponential(1.5, 29)).tolist()
    speeds, _, notices = sensed(stamped(tmp_path, numbers, stamps, numbers), **EVERY_10_MS)
    assert speeds == fifty(28) and "frames were dropped: 1 " in notices
    for counts in (range(29), None):  # with no count that shows the loss, that pair is in doubt
        speeds, times, notices = sensed(stamped(tmp_path, numbers, stamps, counts), **EVERY_10_MS)
        assert speeds == fifty(len(speeds)) and times[10:12] == [110, 140]
        assert "jump at frame 13" in notices


def test_an_interval_that_contradicts_the_stamps_gets_a_notice(tmp_path):
    path = stamped(tmp_path, range(4), [0, 20, 40, 60])
    assert "are 20 ms apart" in sensed(path, **EVERY_10_MS)[2]


def test_a_live_cameras_stamps_are_evened_out_only_if_they_jitter():
    late = np.random.default_rng(0).exponential(0.003, 200)
    for jitter, is_warned in ((late, True), (late / 100, False)):
        notices = []
        clock, stamps = SteadyClock(notices), np.maximum.accumulate(0.01 * np.arange(200) + jitter)
        steps = np.diff([clock(stamp, 1) for stamp in stamps])
        assert steps[50:] == pytest.approx(0.01, rel=0.04) and bool(notices) == is_warned


def test_double_frames_in_a_stack(tmp_path):
    pairs = film([0, 1, 5, 6, 10, 11])
    tifffile.imwrite(tmp_path / "a.tif", pairs)
    tifffile.imwrite(tmp_path / "b.tif", pairs.reshape(3, 2, 40, 48))
    for name in ("a.tif", "b.tif"):
        result = sensed(tmp_path / name, pair_interval="10 ms", frame_interval="50 ms")
        assert result[:2] == (fifty(3), [10, 60, 110]) and "dropped" not in result[2]
    assert sensed(tmp_path / "a.tif", pair_interval="10 ms", **EVERY_10_MS)[0] == fifty(3)
    for keys in ({"average": 2}, {"frame_interval": "5 ms"}):
        with pytest.raises(BadInput, match="double frames"):
            sensed(tmp_path / "a.tif", pair_interval="10 ms", **keys)


def test_colour_keeps_its_depth_and_a_colour_can_be_chosen(tmp_path):
    colours = np.stack([OTHER[0], FILM[0], FILM[0] // 2], axis=-1)
    tifffile.imwrite(tmp_path / "a.tif", colours, compression="lzw")
    tifffile.imwrite(
        tmp_path / "b.tif", colours.transpose(2, 0, 1), photometric="rgb", planarconfig="separate"
    )
    (tmp_path / "c.png").write_bytes(imagecodecs.png_encode(colours))
    (tmp_path / "d.png").write_bytes(imagecodecs.png_encode(np.dstack([colours, FILM[0]])))
    for path in tmp_path.iterdir():
        assert (read_image(path, "Green") == FILM[0]).all()
        assert read_image(path) == pytest.approx(colours @ [0.299, 0.587, 0.114], rel=1e-5)


@pytest.mark.parametrize("dtype", ["i2", "u4", "f2", "f8", ">u2"])
def test_every_type_of_pixel(tmp_path, dtype):
    tifffile.imwrite(tmp_path / "a.tif", FILM.astype(dtype))
    assert sensed(tmp_path / "a.tif", **EVERY_10_MS)[0] == fifty(5)


@pytest.mark.parametrize("orientation", range(2, 9))
def test_a_turned_image_lies_as_a_viewer_shows_it(tmp_path, orientation):
    tifffile.imwrite(tmp_path / "a.tif", FILM[0], extratags=[(274, "H", 1, orientation)])
    shown = Image.fromarray(FILM[0])
    shown.getexif()[274] = orientation
    assert (read_image(tmp_path / "a.tif") == np.array(ImageOps.exif_transpose(shown))).all()


def test_imagejs_colour_table_is_not_applied(tmp_path):
    image, table = (
        (FILM[0] // 16).astype(np.uint8),
        np.random.default_rng(0).integers(0, 2**16, (3, 256)),
    )
    tifffile.imwrite(tmp_path / "a.tif", image, imagej=True, colormap=table.astype(np.uint16))
    assert (read_image(tmp_path / "a.tif") == image).all()


def test_lossy_images_get_one_notice(tmp_path):
    images = (FILM // 16).astype(np.uint8)
    for number, image in enumerate(images):
        Image.fromarray(image).save(tmp_path / f"{number}.jpg")
    assert sensed(tmp_path, **EVERY_10_MS)[2].count("lossy codec JPEG") == 1
    tifffile.imwrite(tmp_path / "a.tif", images, compression="jpeg")
    assert "lossy codec JPEG" in sensed(tmp_path / "a.tif", **EVERY_10_MS)[2]


@pytest.mark.filterwarnings("ignore:.*truncating")
def test_a_stack_of_5_gb_is_read_frame_by_frame(tmp_path):
    path, shape = tmp_path / "a.tif", (6200, 640, 640)
    options = {"imagej": True, "truncate": True, "metadata": {"axes": "TYX", "finterval": 0.01}}
    try:  # the frames are a hole in the file
        start, _ = tifffile.imwrite(path, shape=shape, dtype="u2", returnoffset=True, **options)
        with path.open("r+b") as file:
            file.seek(start + 6199 * 640 * 640 * 2)
            file.write(b"\x07\x00")
        assert path.stat().st_size > 5e9
        tracemalloc.start()
        camera = open_camera(rig_config(path))
        assert [camera.read().time_s for _ in range(50)][-1] == pytest.approx(0.49)
        assert tracemalloc.get_traced_memory()[1] < 20e6
        tracemalloc.stop()
        *_, last = camera._stored
        assert last.read()[0, 0] == 7
    finally:
        tracemalloc.stop()
        path.unlink()
