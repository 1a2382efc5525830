"""The page at `/`: the static files of this folder, which call only the public routes."""

from pathlib import Path

from fastapi import FastAPI, HTTPException
from fastapi.responses import FileResponse
from xstatic.pkg import d3

_FOLDER = Path(__file__).parent
_HEADERS = {
    "content-security-policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
    ),
    "x-content-type-options": "nosniff",
    "cache-control": "no-cache",  # or an upgrade could leave a browser with modules of two releases
}


def add_page(app: FastAPI) -> None:
    """The examples are links to those of the repository, which a wheel holds as files."""
    paths = [path for pattern in ("*.js", "*.css", "*.svg", "examples/*") for path in _FOLDER.glob(pattern)]
    files = {path.relative_to(_FOLDER).as_posix(): path for path in paths} | {"d3.js": Path(d3.BASE_DIR, "d3.js")}

    @app.get("/", include_in_schema=False)
    async def index() -> FileResponse:
        return FileResponse(_FOLDER / "index.html", headers=_HEADERS)

    @app.get("/page/{name:path}", include_in_schema=False)
    async def part(name: str) -> FileResponse:
        if name not in files:
            raise HTTPException(404)
        return FileResponse(files[name], headers=_HEADERS)
