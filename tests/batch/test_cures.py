"""A report keeps its cures as data, for each front end to word."""

import numpy as np
import pytest
from distributed import Client

from napari_adaptive_morph import io
from napari_adaptive_morph.core.errors import Setting
from napari_adaptive_morph.core.notices import collecting

RECIPE = io.Recipe([io.Step("dilation")])


def check_cures(folder, client):
    (folder / "in" / "below").mkdir(parents=True)
    (folder / "out").mkdir()
    for name in ("in/a.tif", "in/b.tif", "out/b.tif"):
        io.write_image(folder / name, io.ImageFile(np.eye(8, dtype="u1"), "YX"))
    with collecting() as notices:
        done, failed = io.run_batch(
            RECIPE, folder / "in", folder / "out", pixel_size="2um,1um,1um", client=client
        )
    assert Setting("replace it", "overwrite", True) in failed.message.cures
    assert "overwrite" not in failed.message.cause
    assert done.notices[0].cures == (Setting("name one", "axes"),)
    assert [each.cures[0].name for each in notices] == ["recursive", "axes"]
    assert notices[1].cause.startswith("a.tif: The image has no Z axis")


def test_on_threads(tmp_path):
    check_cures(tmp_path, None)


@pytest.mark.slow
def test_on_a_cluster(tmp_path, cluster):
    with Client(cluster, set_as_default=False) as client:
        check_cures(tmp_path, client)
