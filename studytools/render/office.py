"""Word and Excel files are zip archives; without their dates, a rerun gives the same bytes."""

import datetime
import io
import zipfile

NO_DATE = datetime.datetime(2000, 1, 1)


def undated(archive: bytes) -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(archive)) as old, zipfile.ZipFile(packed, "w") as new:
        for name in old.namelist():
            entry = zipfile.ZipInfo(name, NO_DATE.timetuple()[:6])
            new.writestr(entry, old.read(name), zipfile.ZIP_DEFLATED)
    return packed.getvalue()
