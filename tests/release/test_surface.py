"""Programs written against any release keep working, and get the same results."""

import json
from pathlib import Path

import pytest
from release import promises, promises_37c744b, promises_d25de55


def read(name):
    return json.loads(Path(__file__).with_name(name).read_text("utf-8"))


# Each release's calls of the filters, and the digests that differ from its own because its result
# was wrong, each with its reason.
RESULTS = {
    "82cc6fa": (promises.digests_of, read("corrected.json")),
    "d25de55": (promises_d25de55.digests_of, read("d25de55_corrected.json")),
    "37c744b": (promises_37c744b.digests_of, read("37c744b_corrected.json")),
}
RECORDS = {release: read(f"{release}.json") for release in RESULTS}


def each_of(part):
    return [(release, name) for release, record in RECORDS.items() for name in record[part]]


@pytest.mark.parametrize("release", RECORDS)
def test_every_call_still_binds_and_means_the_same(release):
    present = promises.public_names()
    assert set(RECORDS[release]["names"]) <= set(present)
    for name, old in RECORDS[release]["names"].items():
        if old is None:
            continue
        new = {own: (kind, default) for own, kind, default in present[name]}
        for own, kind, default in old:
            # The octagon was wrong for unequal voxels, so None now chooses by the spacing.
            change = release, own, default, new[own][1]
            is_automatic = change == ("82cc6fa", "footprint", "'octagon'", "None")
            assert new[own][0] == kind, (name, own)
            assert default in (None, new[own][1]) or is_automatic, (name, own)
        positional = [own for own, kind, _ in old if kind.startswith("POSITIONAL")]
        assert list(new)[: len(positional)] == positional, name
        added = set(new) - {own for own, *_ in old}
        assert all(new[own][1] is not None for own in added), name


@pytest.mark.parametrize(("release", "command"), each_of("commands"))
def test_every_command_keeps_its_flags_and_their_choices(release, command):
    present = promises.flags_of(command)
    for flag, choices in RECORDS[release]["commands"][command].items():
        assert set(choices) <= set(present[flag]), flag


@pytest.mark.parametrize("release", RECORDS)
def test_napari_finds_everything_by_its_old_name(release):
    present = promises.plugin_names()
    for part, names in RECORDS[release]["plugin"].items():
        assert set(names) <= set(present[part])


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("release", "name"), each_of("digests"))
def test_results_are_unchanged(release, name):
    digests_of, corrected = RESULTS[release]
    expected = RECORDS[release]["digests"][name] | corrected.get(name, {}).get("digests", {})
    present = digests_of(name)
    assert {label: present[label] for label in expected} == expected
