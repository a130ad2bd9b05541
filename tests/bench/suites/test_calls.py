"""The suite that the `pytest` row times: 40 tests of three calls each, by the client that CLIENT names."""

import json
import os

import pytest

ORIGIN = os.environ["ORIGIN"]
CLIENT = os.environ["CLIENT"]
BUCKET = os.environ["BUCKET"]

if CLIENT == "boto3":
    import boto3

    def new_getter():
        s3 = boto3.client("s3", "us-east-1", endpoint_url=ORIGIN, aws_access_key_id="dummy",
                          aws_secret_access_key="dummy")
        return lambda key: json.load(s3.get_object(Bucket=BUCKET, Key=key)["Body"])
else:
    library = __import__("httpx" if CLIENT == "httpx" else "requests")
    client = library.Session() if CLIENT == "session" else library

    def new_getter():
        return lambda key: client.get(f"{ORIGIN}/{BUCKET}/{key}").json()

if os.environ.get("VCR_MODE"):
    import vcr

    @pytest.fixture(autouse=True)
    def cassette(request):
        with vcr.use_cassette(f"cassettes/{request.node.name}.yaml", record_mode=os.environ["VCR_MODE"]):
            yield


@pytest.mark.parametrize("test", range(40))
def test_three_calls(test):
    get = new_getter()
    for page in range(3 * test, 3 * test + 3):
        assert get(str(page))["page"] == page
