"""Images that are spread over files, and files that hold more than an image."""

import numpy as np
import pytest
import tifffile
import zarr

from napari_adaptive_morph.io import (
    ImageFile,
    holds_one_image,
    members_of,
    read_image,
    representative_of,
    write_image,
)


def write_set(folder, images, planes=1, uuid_of=lambda index: index):
    """Files p0, p1 and so on, of 100, 200 and so on. `images` lists each image's files."""
    body = ""
    for number, files in enumerate(images):
        runs = "".join(
            f'<TiffData FirstZ="{z * planes}" IFD="0" PlaneCount="{planes}">'
            f'<UUID FileName="p{index}.ome.tif">urn:uuid:{index}</UUID></TiffData>'
            for z, index in enumerate(files)
        )
        body += (
            f'<Image ID="Image:{number}"><Pixels DimensionOrder="XYZCT" Type="uint16" SizeX="6" '
            f'SizeY="5" SizeZ="{planes * len(files)}" SizeC="1" SizeT="1" '
            f'PhysicalSizeX="{number + 1}">{runs}</Pixels></Image>'
        )
    paths = [folder / f"p{index}.ome.tif" for files in images for index in files]
    for index, path in enumerate(paths):
        uuid = "" if uuid_of(index) is None else f'UUID="urn:uuid:{uuid_of(index)}"'
        space = 'xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06"'
        xml = f'<?xml version="1.0"?><OME {space} {uuid}>{body}</OME>'
        pixels = np.full((planes, 5, 6), 100 * (index + 1), "u2")
        tifffile.imwrite(path, pixels, description=xml, metadata=None)
    return paths


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("planes", [1, 2])
@pytest.mark.parametrize("uuid_of", [lambda index: index, lambda _: 0, lambda _: None])
def test_each_position_has_its_own_pixels_and_calibration(tmp_path, planes, uuid_of):
    for number, path in enumerate(write_set(tmp_path, [[0], [1], [2]], planes, uuid_of), 1):
        image = read_image(path)
        assert np.array_equal(image.data, np.full((planes, 5, 6), 100 * number).squeeze())
        assert image.spacing == {"X": number}
        assert members_of(path) == [path] and holds_one_image(path)


def test_a_position_can_be_renamed_and_moved_away_from_the_others(tmp_path):
    (tmp_path / "away").mkdir()
    path = write_set(tmp_path, [[0], [1]])[1].rename(tmp_path / "away" / "other.tif")
    assert read_image(path).data.max() == 200


def test_a_renamed_position_that_cannot_be_told_is_refused(tmp_path):
    path = write_set(tmp_path, [[0], [1]], uuid_of=lambda _: None)[1].rename(tmp_path / "b.tif")
    with pytest.raises(ValueError, match="name that it was saved under"):
        read_image(path)


@pytest.mark.parametrize("in_memory", [0, 1000])
def test_a_position_in_several_files(tmp_path, monkeypatch, in_memory):
    monkeypatch.setattr("napari_adaptive_morph.io.tiff.reading._IN_MEMORY", in_memory)
    paths = write_set(tmp_path, [[0, 1], [2, 3]])
    assert np.asarray(read_image(paths[3]).data)[:, 0, 0].tolist() == [300, 400]
    assert members_of(paths[3]) == [paths[3], paths[2]]
    assert not holds_one_image(paths[3])
    paths[2].unlink()
    with pytest.raises(ValueError, match=r"planes are missing.*p2\.ome\.tif"):
        read_image(paths[3])


@pytest.mark.parametrize("name", ["ome_master", "ome_companion"])
def test_the_file_with_the_metadata_is_a_member(data, name):
    folder = data / "collections" / name
    member = folder / "multifile-Z3.ome.tiff"
    assert sorted(members_of(member)) == sorted(folder.iterdir())
    planes = [tifffile.imread(path, key=0) for path in sorted(folder.glob("*.tiff"))]
    assert np.array_equal(read_image(member).data, planes)


@pytest.mark.parametrize("content", [b"", b"II*\0broken"])
def test_a_broken_file_is_its_only_member_and_may_be_replaced(tmp_path, content):
    path = tmp_path / "a.tif"
    path.write_bytes(content)
    assert members_of(path) == [path] and holds_one_image(path)


@pytest.mark.parametrize("ome", [False, True])
def test_several_series_are_not_one_image(tmp_path, ome):
    with tifffile.TiffWriter(tmp_path / "a.tif", ome=ome) as writer:
        writer.write(np.ones((5, 6), "u1"))
        writer.write(np.ones((7, 9), "u1"))
    assert not holds_one_image(tmp_path / "a.tif")
    with pytest.warns(UserWarning, match="holds 2 images"):
        assert read_image(tmp_path / "a.tif").data.shape == (5, 6)


@pytest.mark.parametrize("version", ["0.4", "0.5"])
@pytest.mark.parametrize("extra", ["labels/zarr.json", "notes.txt", "0/notes.txt", "1/.zarray"])
def test_a_zarr_with_anything_else_is_not_one_image(tmp_path, version, extra):
    path = tmp_path / "a.zarr"
    write_image(path, ImageFile(np.ones((5, 6), "u1"), "YX"), zarr_version=version)
    (path / ".DS_Store").touch()
    assert holds_one_image(path)
    (path / extra).parent.mkdir(exist_ok=True)
    (path / extra).write_text("{}")
    assert not holds_one_image(path)


def test_a_bare_array_is_one_image_and_a_plate_is_not(tmp_path, data):
    zarr.save_array(tmp_path / "a.zarr", np.ones((5, 6)))
    assert holds_one_image(tmp_path / "a.zarr")
    assert not holds_one_image(data / "collections" / "plate-rows-2.zarr")


def test_each_set_has_one_representative(tmp_path):
    paths = write_set(tmp_path, [[0, 1], [2, 3], [4]])
    assert list(map(representative_of, paths)) == [paths[i] for i in (0, 0, 2, 2, 4)]
    copy = tmp_path / "copy.ome.tif"
    copy.write_bytes(paths[1].read_bytes())
    assert representative_of(copy) == copy


def test_a_companion_of_several_positions_has_them_as_series(tmp_path):
    paths = write_set(tmp_path, [[0], [1]], uuid_of=lambda _: None)
    companion = tmp_path / "a.companion.ome"
    companion.write_text(tifffile.tiffcomment(paths[0]))
    for path in paths:
        tifffile.tiffcomment(path, f'<OME><BinaryOnly MetadataFile="{companion.name}"/></OME>')
    assert list(map(representative_of, paths)) == [companion] * 2
    assert read_image(paths[1]).data.max() == 200
    assert [read_image(companion, series=index).data.max() for index in (0, 1)] == [100, 200]


def test_one_file_for_each_channel_is_one_image(tmp_path):
    paths = write_set(tmp_path, [[0, 1]])
    for path in paths:
        xml = tifffile.tiffcomment(path).replace('SizeZ="2" SizeC="1"', 'SizeZ="1" SizeC="2"')
        tifffile.tiffcomment(path, xml.replace("FirstZ", "FirstC"))
    for path in (tmp_path, *paths):
        image = read_image(path)
        assert (image.axes, image.data[:, 0, 0].tolist()) == ("CYX", [100, 200])
        assert representative_of(path) == paths[0]
