"""The methods that an RPC gets until one is written for it."""

import asyncio

import calibrant
import pytest
from calibrant._derived import missing_calls


def test_a_derived_method_answers_as_the_written_one_does(shared_server):
    derived = missing_calls(object)
    assert "export_stream" not in derived
    get_stream = derived["get_stream"]

    async def check():
        async with calibrant.AsyncClient(shared_server.address) as client:
            created = await client.create_stream("derived")
            assert await get_stream(client, "derived") == created
            with pytest.raises(calibrant.StreamNotFoundError):
                await get_stream(client, "no-such-stream")
            with pytest.raises(calibrant.InvalidArgumentError, match="colour"):
                await get_stream(client, "derived", colour="red")

    asyncio.run(check())
