import subprocess
import sys
from pathlib import Path


def test_schemathesis_finds_no_server_error_and_no_reply_off_its_schema(site, tmp_path):
    site.cross()
    for user, paths in (
        ("bea", "^/api/v1/(?!alerts|hours/|accounts/)"),
        ("adam", "^/api/v1/(accounts|hours|instruments)"),
        ("cora", "alerts|tickets$|orders$"),
    ):
        command = [
            *(str(Path(sys.executable).with_name("schemathesis")), "run", f"{site.url}/openapi.json"),
            *("--header", f"Authorization: Bearer {site.tokens[user]}", "--include-path-regex", paths),
            *("--checks", "not_a_server_error,response_schema_conformance,status_code_conformance"),
            *("--phases", "coverage,fuzzing", "--max-examples", "15", "--seed", "1", "--generation-database", "none"),
            *("--suppress-health-check", "all", "--no-color"),
        ]
        result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=400)
        assert result.returncode == 0, result.stdout[-6000:]
