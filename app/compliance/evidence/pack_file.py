"""Writes an evidence pack as one ZIP."""

import hashlib
import json
import zipfile
from collections.abc import Callable, Iterable
from typing import IO

from app.compliance.evidence.exports import audit_csv, consents_csv, talks_csv
from app.compliance.evidence.packs import Pack
from app.compliance.records.attachments import attachments_of
from app.core.refusals import Refused
from app.core.times import iso
from app.store.database import Database
from app.store.files import read_parts


def write_pack(database: Database, pack: Pack, report: Callable[[Pack], str], target: IO[bytes]) -> None:
    files: list[dict[str, object]] = []
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as archive:

        def add(path: str, chunks: Iterable[bytes]) -> None:
            digest, size = hashlib.sha256(), 0
            with archive.open(path, "w", force_zip64=True) as member:
                for chunk in chunks:
                    digest.update(chunk)
                    size += member.write(chunk)
            files.append({"path": path, "sha256": digest.hexdigest(), "bytes": size})

        with database.reading() as connection:
            pack.attachments = attachments_of(connection, pack.subjects)
            for attachment in pack.attachments:
                add(f"attachments/{attachment.id}-{attachment.name}", read_parts(connection, attachment.sha256))
                if files[-1]["sha256"] != attachment.sha256:
                    raise Refused("damaged", f"Attachment {attachment.name} has been altered.", "Verify the records.")
        add("report.html", [report(pack).encode()])
        add("consents.csv", consents_csv(pack.consents, pack.made_at))
        add("communications.csv", talks_csv(pack.talks))
        add("audit-trail.csv", audit_csv(pack.audit))
        manifest = {
            "format": 1,
            "title": pack.title,
            "firm": pack.firm or None,
            "made_at": iso(pack.made_at),
            "made_by": pack.made_by,
            "journal_head": {"entry": pack.head.seq, "hash": pack.head.hash},
            "files": files,
            "imported_from": [{"name": each.name, "sha256": each.sha256} for each in pack.sources.values()],
            "tickets": [{"name": each.name, "broker": each.broker, "id": each.id} for each in pack.tickets],
            "withheld": [f"Ticket {story.name}: {each}" for story in pack.tickets for each in story.withheld],
        }
        archive.writestr("manifest.json", json.dumps(manifest, indent=2, ensure_ascii=False))
