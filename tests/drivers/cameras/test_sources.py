"""Each source of frames, through the plant. Tracers move 0.2 px right and 0.1 px up a frame."""

import json
import os
from contextlib import closing

import numpy as np
import pytest
from PIL import Image

from photoloop.core import BadInput, Fault
from photoloop.core.calibration import Calibration
from photoloop.drivers.cameras import open_camera
from photoloop.drivers.cameras.images import read_image
from photoloop.plant.base import EndOfSeries
from support.command import wait_for
from support.piv import next_reading, piv_config, piv_plant, save_frames, tracer_images

STEP = np.array([0.2, -0.1])
CAMERA = {"pixel_size": "0.025 mm", "frame_interval": "10 ms"}
VELOCITY = pytest.approx([0.5, 0.25], rel=0.05)
PROBE = {"probes": [[0, 0]]}


def frames(numbers, **options):
    return tracer_images([number * STEP for number in numbers], **options)


def eight_bit(images):
    return [(image // 16).astype(np.uint8) for image in images]


def play(piv, **sections):
    readings = []
    with piv_plant(piv, plant=PROBE, **sections) as plant, pytest.raises(EndOfSeries):
        while True:
            readings.append(plant.advance(0.0))
    return readings, "\n".join(plant.notices)


def folder(path, **keys):
    return {"source": "images", "path": str(path), **CAMERA, **keys}


@pytest.mark.parametrize("suffix", [".tif", ".png", ".pgm"])
def test_twelve_bit_frames_keep_their_depth(tmp_path, suffix):
    images = frames(range(3))
    paths = save_frames(tmp_path, images, suffix=suffix)
    assert images[0].max() > 1000
    assert (read_image(paths[0]) == images[0]).all()
    readings, _ = play(folder(tmp_path))
    assert [reading.time for reading in readings] == pytest.approx([0.01, 0.02])
    assert readings[0].velocities == pytest.approx([0.5, -0.5], rel=0.05)


@pytest.mark.parametrize("mode", ["L", "P", "RGB", "I;16B"])
def test_grey_palette_colour_and_big_endian_images(tmp_path, mode):
    (image,) = eight_bit(frames([0]))
    if mode == "I;16B":
        picture = Image.frombytes(mode, image.shape[::-1], image.astype(">u2").tobytes())
    else:
        picture = Image.fromarray(image).convert(mode)
    picture.save(tmp_path / "a.tif")
    grey = read_image(tmp_path / "a.tif")
    assert grey.dtype.isnative and (grey == image).all()


def test_missing_and_damaged_files_are_dropped_frames(tmp_path):
    numbers = [8, 9, 10, 12, 13, 14]
    paths = save_frames(tmp_path, frames(numbers), numbers)
    paths[4].write_bytes(paths[4].read_bytes()[:5000])
    readings, notices = play(folder(tmp_path))
    assert [reading.time for reading in readings] == pytest.approx([0.01, 0.02, 0.04, 0.06])
    assert [reading.probes[0] for reading in readings] == [VELOCITY] * 4
    assert "frames were dropped" in notices and "frame_13.tif" in notices


@pytest.mark.parametrize(("gap", "average"), [(1, 1), (4, 1), (1, 4), (3, 3)])
def test_gap_and_averaging_add_the_delay_that_they_state(tmp_path, gap, average):
    """Under steady acceleration, the velocity tells its own age."""
    save_frames(tmp_path, tracer_images([(0.02 * n**2, 0) for n in range(9)]))
    readings, notices = play(folder(tmp_path, frame_gap=gap, average=average, window=64))
    sensed_at_frame = readings[-1].probes[0, 0] * 0.01 / 0.025 / 0.04
    delay = (gap + average - 1) / 2
    assert 8 - sensed_at_frame == pytest.approx(delay, abs=0.1)
    assert f"by {10 * delay:g} ms" in notices


def test_gap_and_averaging_cut_the_noise(tmp_path):
    random = np.random.default_rng(0)
    still = frames([0], peak=300)[0]
    save_frames(tmp_path, [random.poisson(still).astype(np.uint16) for _ in range(60)])

    def noise(**keys):
        return np.std([reading.probes for reading in play(folder(tmp_path, **keys))[0]])

    assert max(noise(frame_gap=4), noise(average=4)) < noise() / 2.5


def test_windows_that_are_blank_or_over_the_edge_are_invalid_at_once(tmp_path):
    images = frames(range(5))
    images[4][:, :45] = 20
    save_frames(tmp_path, images)
    spots = {"positions": [[1, 0], [-1, 0], [1.4, 0]]}
    readings, notices = play(folder(tmp_path, average=3), spots=spots)
    invalid = [np.isnan(reading.velocities).tolist() for reading in readings]
    assert invalid == [[False, False, True], [False, True, True]]
    assert "spot 2 is invalid: blank" in notices
    assert "the window of spot 3 is not inside the image" in notices


def test_a_window_that_follows_its_spot_does_not_see_that_as_flow(tmp_path):
    save_frames(tmp_path, frames(range(6)))
    path = {"spot": 1, "points": [[0.5, 0]], "duration": 0.05, "repeat": False}
    spots = {"polygon": 2, "diameter": 2, "paths": [path]}
    readings, _ = play(folder(tmp_path, frame_gap=2), spots=spots)
    assert [reading.velocities[0] for reading in readings] == pytest.approx([0.5] * 4, rel=0.05)


def test_a_calibration_turns_the_velocities_and_the_picture(tmp_path):
    """The interface's x runs down the image, and its y to the right."""
    pairs = [(0, 0), (1000, 0), (0, 1000)], [(63.5, 47.5), (63.5, 87.5), (103.5, 47.5)]
    Calibration.fit(*pairs).save(tmp_path / "camera.json")
    images = frames(range(2))
    save_frames(tmp_path, images)
    piv = folder(tmp_path, pixel_size=None, calibration=str(tmp_path / "camera.json"))
    with piv_plant(piv, plant=PROBE, spots={"polygon": 2, "diameter": 1}) as plant:
        assert plant.advance(0).probes[0] == pytest.approx([-0.25, 0.5], rel=0.05)
        picture = plant.picture()
    assert picture.extent == pytest.approx((-1.2, 1.2, -1.6, 1.6))
    assert (picture.layers["camera"].array() == images[1].T).all()
    centres = np.mean(picture.windows, axis=1)
    np.testing.assert_allclose(centres, [(0.5, 0), (-0.5, 0), (0, 0)], atol=1e-9)


def test_a_large_picture_is_made_small(tmp_path):
    save_frames(tmp_path, [np.zeros((1000, 2000), np.uint8)] * 2)
    with piv_plant(folder(tmp_path)) as plant:
        assert plant.picture().layers["camera"].array().shape == (256, 512)


def save_stack(path, images, **options):
    first, *others = map(Image.fromarray, images)
    first.save(path, save_all=True, append_images=others, **options)
    return folder(path, frame_interval=None)


def test_a_stack_is_timed_by_imagej_or_the_configuration(tmp_path):
    notes = "ImageJ=1.54\nimages=3\nfinterval=10\ntunit=ms\n"
    readings, _ = play(save_stack(tmp_path / "a.tif", frames(range(3)), description=notes))
    assert [reading.probes[0] for reading in readings] == [VELOCITY] * 2
    untimed = save_stack(tmp_path / "b.tif", frames(range(3)), compression="tiff_lzw")
    with pytest.raises(BadInput, match=r"piv\.frame_interval"):
        play(untimed)
    assert play(untimed | CAMERA)[0][1].probes[0] == VELOCITY


def test_a_stack_is_timed_by_micro_manager(tmp_path):
    tifffile = pytest.importorskip("tifffile")
    numbers = [0, 1, 2, 4]
    with tifffile.TiffWriter(tmp_path / "a.tif") as stack:
        for number, image in zip(numbers, frames(numbers), strict=True):
            notes = json.dumps({"ElapsedTime-ms": 300 + 10 * number})
            stack.write(image, extratags=[(51123, "s", 0, notes, False)])
    readings, notices = play(folder(tmp_path / "a.tif", frame_interval=None))
    assert [reading.time for reading in readings] == pytest.approx([0.01, 0.02, 0.04])
    assert readings[-1].probes[0] == VELOCITY
    assert "frames were dropped" in notices


def test_recordings_that_cannot_be_used(tmp_path):
    save_frames(tmp_path, [*frames(range(2)), *frames([2], shape=(64, 64))])
    with pytest.raises(Fault, match="from 128 x 96 to 64 x 64"):
        play(folder(tmp_path))
    with pytest.raises(BadInput, match="fewer than the 2 frames"):
        play(folder(tmp_path, pattern="*0.tif"))


@pytest.mark.parametrize("polling", [False, True])
def test_a_watched_folder_of_images(tmp_path, polling):
    (tmp_path / "live").mkdir()
    paths = save_frames(tmp_path, frames([0, 1, 2, 4]), [0, 1, 2, 4])
    with piv_plant(
        folder(tmp_path / "live", watch=True, polling=polling), 2.0, plant=PROBE
    ) as plant:
        times = []
        for path in paths:
            data, target = path.read_bytes(), tmp_path / "live" / path.name
            target.write_bytes(data[: len(data) // 2])
            assert plant.poll(0.05) is None
            target.write_bytes(data)
            if path == paths[0]:
                wait_for(lambda: plant.poll(0.01) or plant.picture())
                continue
            reading = next_reading(plant)
            assert reading.probes[0] == VELOCITY
            times.append(reading.time)
            os.utime(target, (0, 0))  # as a copying program does afterwards
            assert plant.poll(0.05) is None
    assert times == pytest.approx([2, 2.01, 2.03])


@pytest.mark.parametrize("bits", [8, 16])
def test_video(tmp_path, bits):
    cv2 = pytest.importorskip("cv2")
    path, images = tmp_path / "a.avi", frames(range(4))
    images = eight_bit(images) if bits == 8 else images
    depth = cv2.CV_8U if bits == 8 else cv2.CV_16U
    options = [cv2.VIDEOWRITER_PROP_DEPTH, depth, cv2.VIDEOWRITER_PROP_IS_COLOR, 0]
    codec = cv2.VideoWriter_fourcc(*"FFV1")
    writer = cv2.VideoWriter(str(path), cv2.CAP_FFMPEG, codec, 25, (128, 96), options)
    for image in images:
        writer.write(image)
    writer.release()
    piv = folder(path, source="video")
    assert (open_camera(piv_config(piv)).read().image == images[0]).all()
    assert [reading.probes[0] for reading in play(piv)[0]] == [VELOCITY] * 3
    readings, notices = play(piv | {"frame_interval": None})
    assert [reading.time for reading in readings] == pytest.approx([0.04, 0.08, 0.12])
    assert "25 frames a second" in notices
    path.write_text("not a video")
    with pytest.raises(BadInput, match="not a video"):
        play(piv)


def basler(path, pixel_format="Mono16"):
    pytest.importorskip("pypylon")
    settings = {"TestImageSelector": "Off", "ImageFileMode": "On", "ImageFilename": str(path)}
    settings |= {"Width": 128, "Height": 96, "PixelFormat": pixel_format}
    return {
        "source": "basler",
        "camera": "emulated",
        "properties": list(settings.items()),
        **CAMERA,
    }


def test_baslers_emulated_camera(tmp_path):
    """It replays the files in a loop, and has no clock of its own."""
    images = frames(range(10))
    save_frames(tmp_path, images, suffix=".png")
    camera = open_camera(piv_config(basler(tmp_path) | {"exposure": "1 ms"}))
    try:
        for _ in range(12):
            frame = camera.read(30)
            assert (frame.image == images[frame.number % 10]).all()
    finally:
        camera.close()
    with piv_plant(basler(tmp_path), plant=PROBE) as plant:
        readings = [next_reading(plant) for _ in range(12)]
    assert (np.diff([reading.time for reading in readings]) > 0).all()
    u, v = np.transpose([reading.probes[0] for reading in readings])
    assert v / u == pytest.approx(0.5, abs=0.05)


def test_basler_refuses_a_setting_by_name(tmp_path):
    with pytest.raises(BadInput, match=r"piv\.properties: PixelFormat cannot be Mono99"):
        piv_plant(basler(tmp_path, "Mono99"))


@pytest.mark.parametrize("pixel_format", ["BayerRG8", "BayerGB12", "RGB8Packed"])
def test_baslers_colour_formats_do_not_pass_for_grey(tmp_path, pixel_format):
    with pytest.raises(BadInput, match=rf"sends colour \({pixel_format}\)"):
        open_camera(piv_config(basler(tmp_path, pixel_format)))


def test_a_basler_describes_itself_and_changes_its_exposure():
    pytest.importorskip("pypylon")
    settings = {"Width": 64, "Height": 32, "OffsetX": 8, "OffsetY": 4, "PixelFormat": "Mono12"}
    piv = {"source": "basler", "camera": "emulated", "properties": list(settings.items())}
    with closing(open_camera(piv_config(piv | CAMERA))) as camera:
        assert camera.info[2:] == (12, (8, 4, 64, 32), (1, 1)) and all(camera.info[:2])
        assert camera.set_exposure(0.003) == camera.exposure_s == pytest.approx(0.003)
        assert camera.read(30).image.shape == (32, 64)
        with pytest.raises(BadInput, match="cannot be"):
            camera.set_exposure(1e9)


def micro_manager(**keys):
    pytest.importorskip("pymmcore_plus")
    pytest.importorskip("mm_test_adapters")
    return {"source": "micro-manager", "camera": "demo", "exposure": "5 ms", **CAMERA, **keys}


def test_micro_managers_demo_camera(tmp_path):
    """It films no tracers, so this shows timing, lost frames and the picture."""
    (tmp_path / "rig.cfg").write_text(
        "Device,Cam,DemoCamera,DCam\nProperty,Core,Initialize,1\nProperty,Core,Camera,Cam\n"
    )
    size = [["OnCameraCCDXSize", 128], ["OnCameraCCDYSize", 96], ["Mode", "Noise"]]
    piv = micro_manager(camera=None, path=str(tmp_path / "rig.cfg"), properties=size)
    with piv_plant(piv, 5.0) as plant:
        readings = [next_reading(plant) for _ in range(5)]
        assert readings[0].time == pytest.approx(5)
        assert (np.diff([reading.time for reading in readings]) > 0).all()
        assert np.isnan([reading.velocities for reading in readings]).all()
        assert plant.picture().layers["camera"].array().shape == (96, 128)
        camera = plant._camera
        wait_for(lambda: camera._number > plant.frame.number + 2 * camera.capacity)
        next_reading(plant)
        assert any("frames were dropped" in notice for notice in plant.notices)
        camera._core.stopSequenceAcquisition()
        with pytest.raises(Fault, match="camera has stopped"):
            wait_for(lambda: plant.poll(0.01) and False)


def test_micro_manager_describes_its_camera_and_changes_its_exposure():
    with closing(open_camera(piv_config(micro_manager(properties=[["Binning", 4]])))) as camera:
        assert camera.info[2:] == (8, (0, 0, 512, 512), (4, 4)) and all(camera.info[:2])
        taken = [camera.read(30)]
        assert camera.set_exposure(0.002) == pytest.approx(0.002)
        taken += [camera.read(30) for _ in range(30)]
    assert (np.diff([(frame.time_s, frame.number) for frame in taken], axis=0) > 0).all()


@pytest.mark.parametrize(
    ("key", "states"), [(None, [False, True]), ("open", [True, True]), ("closed", [False, False])]
)
def test_micro_managers_shutter_opens_only_by_a_key_or_after_a_notice(tmp_path, key, states):
    (tmp_path / "rig.cfg").write_text(
        "Device,Cam,DemoCamera,DCam\nDevice,Lamp,DemoCamera,DShutter\nProperty,Core,Initialize,1\n"
        "Property,Core,Camera,Cam\nProperty,Core,Shutter,Lamp\nProperty,Core,AutoShutter,1\n"
    )
    with piv_plant(
        micro_manager(camera=None, path=str(tmp_path / "rig.cfg"), shutter=key)
    ) as plant:
        is_open = plant._camera._core.getShutterOpen
        assert any('shutter "Lamp" opens' in notice for notice in plant.notices) == (key is None)
        armed = is_open("Lamp")
        next_reading(plant)
        assert [armed, is_open("Lamp")] == states


def test_micro_manager_refuses_a_setting_by_name():
    with pytest.raises(BadInput, match=r"piv\.properties: Binning cannot be 7"):
        piv_plant(micro_manager(properties=[["Binning", 7]]))


def test_a_folder_of_stacks_is_not_read_as_their_first_pages(tmp_path):
    first, second, third, fourth = map(Image.fromarray, frames(range(4)))
    first.save(tmp_path / "part_1.tif", save_all=True, append_images=[second])
    third.save(tmp_path / "part_2.tif", save_all=True, append_images=[fourth])
    with pytest.raises(BadInput, match=r"part_1\.tif holds several frames"):
        piv_plant(folder(tmp_path))
