from support import REPOSITORY_ROOT
from surface import collect_public_surface


def test_no_released_name_was_removed():
    released = (REPOSITORY_ROOT / "tests" / "data" / "surface.txt").read_text().splitlines()
    assert len(released) > 400
    assert not set(released) - collect_public_surface()
