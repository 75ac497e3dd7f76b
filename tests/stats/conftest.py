from pathlib import Path

import pandas as pd
import pytest


@pytest.fixture(scope="session")
def reference():
    """Reads one of R's tables by its name."""
    return lambda name: pd.read_csv(Path(__file__).parent / "reference" / f"{name}.csv")
