"""Places where well-known APIs put a credential. In each text, @@ stands for a made-up one."""

import hashlib

from harness.secrets import assert_nowhere

# The path asked for, the answer, and the credential's length.
PLACES = [
    ("/1/keys", '{"keys":[{"value":"@@","acl":["search"]}]}', 32),
    ("/apikeys?includeValues=true", '{"item":[{"id":"a1","value":"@@","enabled":true}]}', 40),
    ("/usageplans/p1/keys", '{"item":[{"id":"a1","value":"@@"}]}', 40),
    ("/client/v4/user/tokens", '{"result":{"name":"deploy","value":"@@"}}', 40),
    ("/client/v4/user/tokens/1/value", '{"result":"@@","success":true}', 40),
    ("/api/v1/application_key", '{"application_keys":[{"hash":"@@","name":"ci"}]}', 40),
    ("/v1/sys/init", '{"keys":["@@"]}', 66),
    *[("/", '{"%s":["@@"]}' % name, 44) for name in ("keys_base64", "recovery_keys", "recovery_keys_base64")],
    *[("/", '{"%s":"@@"}' % name, 32) for name in (
        "macSecretBase64", "recovery_code", "oobCode", "passwordHash", "KeyMaterial", "GrantToken", "SecretString",
        "secondary_auth_token", "http_signing_key", "primaryMasterKey", "privateKeyData", "mfa_token")],
    *[("/", '{"note":"%s@@"}' % prefix, length) for prefix, length in {
        "gloas-": 64, "glrtr-": 20, "glcbt-": 23, "glft-": 20, "glimt-": 25, "glagent-": 50, "glwt-": 20,
        "glsoat-": 20, "glffct-": 20, "xwfp-": 40, "sk_org_": 40, "ek_": 32, "hf_oauth_": 40, "shprt_": 32,
        "ATCTT3": 180, "ATBB": 32, "sntrys_eyJ": 120, "sntrya_": 64, "sntryi_": 64, "cfut_": 48, "cfat_": 48,
        "pat-na2-": 36, "secret_": 43, "sbp_oauth_": 40, "dckr_oat_": 32, "ABSK": 128, "bedrock-api-key-": 200,
        "pypi-AgEN": 80, "SG.": 66, "ghr_": 76, "sk-ant-admin01-": 95}.items()],
    *[("/", '{"note":"https://%s@@"}' % start, 32) for start in (
        "hooks.slack-gov.com/services/T0A/B0A/", "api.datadoghq.com/api/v1/api_key/", "app.algolia.net/1/keys/",
        "api.datadoghq.eu/api/v1/application_key/", "api.telegram.org/file/bot1:", "discord.com/api/webhooks/1/")]]
HEADERS = ["X-PAYPAL-SECURITY-SIGNATURE", "npm-otp", "X-SFDC-Session", "X-Auth-User-Service-Key", "DD-APPLICATION-KEY",
           "X-Vault-Token"]
ORDINARY = [
    '{"GrantId":"0c23","GrantToken":"@@"}',
    '{"SecretString":"{JSON WITH THE LOGIN}","EncryptedKeyMaterial":"The key material to import."}',
    '{"value":"@@","hash":"@@","result":"@@","keys":["@@"],"public_keys_base64":["@@"]}',
    '{"note":"hf_oauth_expiration_minutes secret_access_key_of_the_account bedrock-api-key-rotation"}']


def made_up(seed, length):
    return hashlib.shake_128(seed.encode()).hexdigest(length)[:length]


def replayed(ouli, origin, answers, headers=None):
    def client(proxy):
        return [proxy.get(url, headers=headers).text for url in urls]

    urls = []
    for number, (path, text) in enumerate(answers):
        route = f"/{number}" if path == "/" else path
        origin.on(route.partition("?")[0], text, headers={"Content-Type": "application/json"})
        urls.append(origin.url(route))
    return ouli.round_trip(origin, client)[1]


def test_no_credential_of_a_well_known_api_is_stored(ouli, origin):
    keys = [made_up(path + text, length) for path, text, length in PLACES]
    headers = {name: made_up(name, 40) for name in HEADERS}
    answers = [(path, text.replace("@@", key)) for (path, text, _), key in zip(PLACES, keys)]
    bodies = replayed(ouli, origin, answers, headers)
    assert [place[:2] for place, key, body in zip(PLACES, keys, bodies) if key in body or "REDACTED" not in body] == []
    assert_nowhere(ouli, *keys, *headers.values())


def test_what_only_resembles_one_stays(ouli, origin):
    texts = [text.replace("@@", made_up(text, 40)) for text in ORDINARY]
    assert replayed(ouli, origin, [("/", text) for text in texts]) == texts
