"""A document store on boto3, and its tests."""

import base64
import hashlib
import os

import boto3
import botocore.config
import pytest
import requests


class Documents:
    def __init__(self, bucket):
        config = botocore.config.Config(signature_version="s3v4", retries={"max_attempts": 0}, user_agent_extra="v1")
        self.s3 = boto3.client("s3", "us-east-1", endpoint_url=os.environ["URL"], config=config,
                               aws_access_key_id="benchmark", aws_secret_access_key=os.environ["SECRET"])
        self.at = {"Bucket": bucket}
        self.s3.create_bucket(**self.at)

    def save(self, key, data, owner="sales"):
        digest = base64.b64encode(hashlib.md5(data).digest()).decode()
        return self.s3.put_object(**self.at, Key=key, Body=data, ContentMD5=digest, ContentType="text/csv",
                                  Metadata={"owner": owner})["ETag"]

    def load(self, key, **conditions):
        return self.s3.get_object(**self.at, Key=key, **conditions)["Body"].read()

    def facts(self, key):
        head = self.s3.head_object(**self.at, Key=key)
        return head["ContentType"], head["Metadata"].get("Owner", head["Metadata"].get("owner"))

    def head_of(self, key, size):
        return self.load(key, Range=f"bytes=0-{size - 1}")

    def replace(self, key, data):
        etag = self.s3.head_object(**self.at, Key=key)["ETag"]
        etag = self.save(key, data)
        return self.load(key, IfMatch=etag)

    def move(self, source, target):
        self.s3.copy_object(**self.at, Key=target, CopySource={**self.at, "Key": source})
        self.s3.delete_object(**self.at, Key=source)

    def names(self):
        pages = self.s3.get_paginator("list_objects_v2").paginate(**self.at, PaginationConfig={"PageSize": 2})
        return [item["Key"] for page in pages for item in page.get("Contents", [])]

    def upload(self, key, data):
        upload = {**self.at, "Key": key, "UploadId": self.s3.create_multipart_upload(**self.at, Key=key)["UploadId"]}
        part = self.s3.upload_part(**upload, PartNumber=1, Body=data)
        parts = [{"PartNumber": 1, "ETag": part["ETag"]}]
        self.s3.complete_multipart_upload(**upload, MultipartUpload={"Parts": parts})

    def link(self, key):
        return self.s3.generate_presigned_url("get_object", {**self.at, "Key": key}, ExpiresIn=600)


@pytest.fixture
def documents(request, cassette):
    return Documents(request.node.name.replace("_", "-"))


def test_save(documents):
    documents.save("q1.csv", b"tea,4")
    assert documents.facts("q1.csv") == ("text/csv", "sales")
    assert documents.head_of("q1.csv", 3) == b"tea"


def test_replace(documents):
    documents.save("q1.csv", b"tea,4")
    assert documents.replace("q1.csv", b"tea,5") == b"tea,5"


def test_move(documents):
    for name in ("a", "b", "c"):
        documents.save(name, name.encode())
    documents.move("a", "d")
    assert documents.names() == ["b", "c", "d"]
    assert documents.load("d") == b"a"


def test_upload_and_share(documents):
    documents.upload("big", b"mug,9")
    assert requests.get(documents.link("big")).content == b"mug,9"
