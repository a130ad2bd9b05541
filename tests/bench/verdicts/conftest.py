import os

import pytest

if os.environ.get("VCR_MODE"):
    import vcr

    @pytest.fixture(autouse=True)
    def cassette(request):
        with vcr.use_cassette(f"cassettes/{request.node.name}.yaml", record_mode=os.environ["VCR_MODE"],
                              match_on=os.environ["VCR_MATCH"].split(),
                              filter_query_parameters=["X-Amz-Date", "X-Amz-Signature"]):
            yield
else:
    @pytest.fixture
    def cassette():
        pass
