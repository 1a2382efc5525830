"""What FastAPI can do at best with the same bodies."""

from fastapi import FastAPI, Request

app = FastAPI()


@app.post("/ignore")
async def ignore(request: Request) -> dict[str, str]:
    await request.body()
    return {}


@app.post("/parse")
async def parse(body: dict[str, object]) -> dict[str, str]:
    return {}
