"""Uploads to a server that cannot write them. A limit on the size of its files stands in for a full disk."""

import errno
import resource
import tempfile

import pytest

from app.store.errors import is_disk_full
from tests.support.servers import until

pytestmark = pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux to limit another process's files")

MB = 2**20
PAGE_UPLOADS = {
    "bea": ["/communications", "/attachments", "/desk/consent"],
    "cora": ["/compliance/consents", "/compliance/import/consents", "/compliance/import/outside-crosses"],
    "adam": [f"/admin/import/{kind}" for kind in ("accounts", "instruments", "closures", "users")],
}


def limit_files(server, size):
    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))


def test_every_page_upload_says_that_the_disk_is_full_and_the_writer_goes_on(spawn, data):
    server = spawn("serve", "--data", data)
    clients = {user: server.pages(user) for user in PAGE_UPLOADS}
    limit_files(server, 2 * MB)
    for user, paths in PAGE_UPLOADS.items():
        for path in paths:
            response = clients[user].post(
                path, files={"file": ("a.csv", b"x" * 3 * MB)}, headers={"HX-Request": "true"}
            )
            assert (path, response.status_code) == (path, 503)
            assert "disk is full" in response.json()["errors"][""]
    assert "a temporary file could not be written" in server.output
    assert "the writer stopped" not in server.output


def test_an_attachment_that_the_database_has_no_room_for_says_that_the_disk_is_full(spawn, data):
    server = spawn("serve", "--data", data)
    cora, where = server.api("cora"), {"subject": "consent:c-mill", "name": "a.pdf"}
    limit_files(server, (data / "crossdesk.db-wal").stat().st_size)
    for _ in range(2):  # the second finds the desk recovering
        response = cora.post("/attachments", params=where, content=b"x" * 3 * MB)
        assert (response.status_code, response.json()["code"]) == (503, "unavailable")
        assert "disk is full" in response.json()["detail"]
    limit_files(server, resource.RLIM_INFINITY)
    until(server.is_ready)
    assert cora.post("/attachments", params=where, content=b"x" * 3 * MB).status_code == 201


def test_a_disk_too_full_to_choose_a_temporary_folder_counts_as_full(monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", None)
    monkeypatch.setattr(tempfile, "_candidate_tempdir_list", lambda: [str(tmp_path / "unwritable")])
    with pytest.raises(FileNotFoundError) as raised:
        tempfile.gettempdir()
    assert is_disk_full(raised.value)
    assert not is_disk_full(FileNotFoundError(errno.ENOENT, "No such file or directory"))
