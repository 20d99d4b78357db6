from pathlib import Path

import pytest

from tests.support.site_files import SiteFolder


@pytest.fixture
def files(tmp_path: Path) -> SiteFolder:
    return SiteFolder(tmp_path)
