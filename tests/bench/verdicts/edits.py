"""Edits of the three suites, as (name, old text, new text). A model wrote and labelled them; a live run checks each."""

COPY = '        self.s3.copy_object(**self.at, Key=target, CopySource={**self.at, "Key": source})\n'
DELETE = "        self.s3.delete_object(**self.at, Key=source)\n"
ENABLE = '    admin.sys.enable_auth_method("userpass", path=user)\n'
ALLOW = "    admin.sys.create_or_update_policy(user, POLICY)\n"
DISCARD = "    client.secrets.kv.v2.delete_secret_versions(path, [version])\n"
UNDELETE = "    client.secrets.kv.v2.undelete_secret_versions(path, [version])\n"
ROTATE = '    client.secrets.transit.rotate_key("notes")\n'
RELEASE = '    client.kv.put(job, "done", release=session)\n'
FIRE = '    client.event.fire("deployed", "v2")\n'

BUGS = {
    "minio": [
        ("another key", "Key=key, Body=data, ContentMD5", "Key=key.upper(), Body=data, ContentMD5"),
        ("a digest of other bytes", "md5(data)", 'md5(data + b"\\n")'),
        ("a digest in hex", "base64.b64encode(hashlib.md5(data).digest()).decode()", "hashlib.md5(data).hexdigest()"),
        ("another media type", 'ContentType="text/csv"', 'ContentType="text/plain"'),
        ("other metadata", 'owner="sales"', 'owner="support"'),
        ("no metadata", '{"owner": owner}', "{}"),
        ("a range off by one", "{size - 1}", "{size}"),
        ("a stale ETag", "etag = self.save(key, data)", "self.save(key, data)"),
        ("another source of a copy", '"Key": source}', '"Key": "b"}'),
        ("a move that only copies", DELETE, ""),
        ("a move that deletes first", COPY + DELETE, DELETE + COPY),
        ("the first page alone", "for page in pages for", "for page in [next(iter(pages))] for"),
        ("an upload left open", "self.s3.complete_multipart_upload(", "dict("),
        ("another part's ETag", 'part["ETag"]', '"0" * 32'),
        ("a link's life in milliseconds", "ExpiresIn=600", "ExpiresIn=600_000_000"),
        ("a wrong static key", 'os.environ["SECRET"]', '"wrong-secret-key"'),
    ],
    "vault": [
        ("the token not kept", 'client.token = auth["client_token"]', "pass"),
        ("the accessor for the token", 'auth["client_token"]', 'auth["accessor"]'),
        ("a policy not written", ALLOW, ""),
        ("a policy that only reads", '"create", "read", "update", "delete"', '"read"'),
        ("a login with another password", 'login/{user}", password="Lq4', 'login/{user}", password="Xx9'),
        ("a stale version", '"closed"}, version)', '"closed"}, 0)'),
        ("no undelete", UNDELETE, ""),
        ("undelete before delete", DISCARD + UNDELETE, UNDELETE + DISCARD),
        ("no logout", "    client.auth.token.revoke_self()\n", ""),
        ("a key not rotated", ROTATE, ""),
        ("a key rotated twice", ROTATE, ROTATE * 2),
        ("plain text for base64", "base64.b64encode(text).decode()", "text.decode() + '!'"),
        ("a wrapping's life in minutes", '"60s"', '"60m"'),
        ("the accessor unwrapped", 'wrapped["token"]', 'wrapped["accessor"]'),
    ],
    "consul": [
        ("a lock without its session", "acquire=session", "acquire=WORKER"),
        ("a lock not released", RELEASE, '    client.kv.put(job, "done")\n'),
        ("a job not finished", RELEASE, ""),
        ("a stale index", 'cas=entry["ModifyIndex"]', 'cas=entry["ModifyIndex"] - 1'),
        ("a count off by one", '["Value"]) + 1', '["Value"]) + 2'),
        ("another port", "port=7000, tags", "port=7001, tags"),
        ("another worker's id", "service_id=WORKER, port", 'service_id="5e7a13c8-b2f6-49d0-a481-c96d0f3b7e25", port'),
        ("no warming up", '    client.agent.service.maintenance(WORKER, "true", "warming up")\n', ""),
        ("an event fired twice", FIRE, FIRE * 2),
        ("no event", FIRE, ""),
    ],
}

HARMLESS = {
    "minio": [
        ("a new release of the client", 'extra="v1"', 'extra="v2"'),
        ("a read dropped", '        etag = self.s3.head_object(**self.at, Key=key)["ETag"]\n', ""),
        ("a read repeated", '    assert documents.load("d") == b"a"\n', '    assert documents.load("d") == b"a"\n' * 2),
        ("saves in another order", '("a", "b", "c")', '("c", "a", "b")'),
        ("a shorter link", "ExpiresIn=600", "ExpiresIn=300"),
        ("the SDK's own digest", " ContentMD5=digest,", ""),
    ],
    "vault": [
        ("another timeout", "timeout=30", "timeout=10"),
        ("another password throughout", "Lq4-tulip-Harbor", "Bn7-maple-Lantern"),
        ("fields in another order", 'password="Lq4-tulip-Harbor", policies=user',
         'policies=user, password="Lq4-tulip-Harbor"'),
        ("independent set-up in another order", ENABLE + ALLOW, ALLOW + ENABLE),
        ("a test left out", "def test_restore", "def skipped_restore"),
    ],
    "consul": [
        ("reads in another order",
         '    assert client.agent.services()[WORKER]["Port"] == 7000\n',
         '    assert client.agent.checks() and client.agent.services()[WORKER]["Port"] == 7000\n'),
        ("a PUT repeated", '    client.kv.put("runs", "0")\n', '    client.kv.put("runs", "0")\n' * 2),
        ("a client for each call", 'count(client, "runs")', 'count(connect(), "runs")'),
        ("a read added", "    enrol(client)\n", "    client.agent.self()\n    enrol(client)\n"),
    ],
}
