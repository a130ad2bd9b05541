#pragma once

#include <array>
#include <cstddef>
#include <string_view>

#include "proxy/base/alphabet.hpp"
#include "proxy/rules/credential_names.hpp"

// All that is built in of credentials' names, shapes and places. `ouli secrets --rules` prints it, and that is
// docs/secret-rules.md. After a change, raise built_in_version in proxy/redact/rules.cpp.
namespace ouli::redact {

struct NameGroup {
  enum Reach { ending, whole };
  enum Place { any, headers, pairs };

  Secrecy secrecy;
  Reach reach;
  Place place;
  std::string_view names;  ///< with spaces between them
};

/// The first name that fits counts.
inline constexpr NameGroup name_groups[] = {
    {Secrecy::certain, NameGroup::ending, NameGroup::any,
     "password passwd passphrase password_confirmation secret client_secret authorization api_key secret_key "
     "access_key private_key auth_key app_key application_key account_key subscription_key license_key master_key "
     "signing_key encryption_key session_key admin_key access_token refresh_token id_token auth_token oauth_token "
     "api_token bearer_token session_token security_token secret_token private_token personal_token bot_token "
     "app_token user_token login_token identity_token subject_token actor_token jwt_token github_token "
     "authentication_token authorization_token client_assertion code_verifier oauth_signature amz_signature "
     "amz_credential goog_signature goog_credential"},
    {Secrecy::certain, NameGroup::ending, NameGroup::headers,
     "cookie x_auth x_key csrftoken rapidapi_key functions_key authentication"},
    {Secrecy::doubtful, NameGroup::whole, NameGroup::any, "token jwt pwd assertion credential credentials"},
    {Secrecy::stored, NameGroup::ending, NameGroup::any,
     "secret_string secret_binary secret_text secret_value private_key_data random_password"},
    {Secrecy::certain, NameGroup::ending, NameGroup::any,
     "passcode password1 password2 secret_key_base secret_hash shared_access_signature shared_key client_key_data "
     "unseal_key recovery_codes backup_codes saml_response saml_assertion honeycomb_team key_material secret_base64"},
    {Secrecy::certain, NameGroup::whole, NameGroup::any, "keys_base64 recovery_keys recovery_keys_base64"},
    {Secrecy::certain, NameGroup::ending, NameGroup::headers, "paypal_security_signature npm_otp"},
    {Secrecy::doubtful, NameGroup::ending, NameGroup::any,
     "session_id sessid jsessionid phpsessid device_code root_token csrf_token xsrf_token authenticity_token "
     "recovery_code oob_code password_hash"},
    {Secrecy::doubtful, NameGroup::whole, NameGroup::any, "pass pw"},
    {Secrecy::weak, NameGroup::ending, NameGroup::pairs, "signature sig hmac"},
    {Secrecy::weak, NameGroup::whole, NameGroup::pairs, "code ticket hapikey"},
    {Secrecy::weak, NameGroup::ending, NameGroup::headers, "key auth session"},
    {Secrecy::weak, NameGroup::whole, NameGroup::any,
     "key key1 key2 auth appid sid session bearer secret_id plaintext key_string api_keys"},
    {Secrecy::weak, NameGroup::ending, NameGroup::any,
     "token pwd pass primary_key secondary_key consumer_key client_key write_key integration_key routing_key "
     "service_key service_role_key stream_key user_key developer_key transaction_key webhook_key"},
};

/// Names that end in these are never weak ones, and a header that does is no credential for ending in `token`.
inline constexpr std::string_view harmless_endings =
    "page_token next_token continuation_token cursor_token pagination_token sync_token idempotency_token lock_token "
    "resume_token paging_token client_request_token starting_token forward_token backward_token "
    "sequence_token change_token skip_token delta_token scroll_token marker_token continue_token prev_token "
    "previous_token after_token before_token task_token public_token idempotency_key idempotent_key websocket_key "
    "public_key publishable_key partition_key row_key sort_key cache_key surrogate_key object_key site_key "
    "dedup_key deduplication_key request_key consistency_token concurrency_token version_token zed_token "
    "snap_token";

/// In an answer, a `token` or a `key` is data beside a name that ends in one of these,
inline constexpr std::string_view data_siblings =
    "logprob logprobs token_id token_str start_offset end_offset has_more has_next has_next_page is_truncated "
    "page_size per_page";
/// or beside a list that has one of these,
inline constexpr std::string_view page_lists = "items results records entries hits rows";
/// or inside an object that has one of these or a harmless name,
inline constexpr std::string_view data_parents =
    "page paging pagination cursor cursors next continuation consistency revision at through fresh snapshot";
/// but never beside one of these.
inline constexpr std::string_view credential_siblings =
    "expires expires_in expires_at expiry token_type refresh_token scope scopes user username email";

/// Those whose `data` holds settings, beside secrets that have telling names or are random.
inline constexpr std::string_view vault_engines =
    "transit pki token identity ssh totp database aws gcp azure consul nomad ldap rabbitmq transform auth approle "
    "userpass";

/// Before a credential's name, these make it a flag or a label, as `has_password` is.
inline constexpr std::string_view flag_openings =
    "has is show hide forgot use uses require requires required need needs enable allow invalid wrong incorrect "
    "missing enter remember no include";

/// A field that is secret, with all the text in it, only in a secret store's traffic. Any one clue is enough.
struct StoreField {
  std::string_view name;
  std::string_view store;
  std::string_view host;                  ///< its ending
  std::string_view path;                  ///< a glob
  std::array<std::string_view, 2> signs;  ///< both stand shortly before the field
};

inline constexpr StoreField store_fields[] = {
    {"data", "Vault", "", "/v1/secret/*", {"lease_duration", "renewable"}},
    {"data", "Kubernetes", "", "/api/v1/*secrets*", {"Secret\"", "kind\""}},
    {"stringData", "Kubernetes", "", "/api/v1/*secrets*", {"Secret\"", "kind\""}},
    {"data",
     "Google Secret Manager",
     "secretmanager.googleapis.com",
     "/v1*/projects/*/secrets/*",
     {"payload\"", "/secrets/"}},
    {"value", "Azure Key Vault", ".vault.azure.net", "", {}},
    {"value", "1Password Connect", "", "/v1/vaults/*/items/*", {}},
    {"raw", "Doppler", "api.doppler.com", "", {}},
    {"computed", "Doppler", "api.doppler.com", "", {}},
    {"keys", "Vault", "", "/v1/sys/init", {}},
    {"value", "Algolia", "", "/1/keys*", {}},
    {"value", "Amazon API Gateway", "", "/apikeys*", {}},
    {"value", "Amazon API Gateway", "", "/usageplans/*/keys*", {}},
    {"value", "Cloudflare", "", "/client/v4/*/tokens", {}},
    {"result", "Cloudflare", "", "/client/v4/*/tokens/*/value", {}},
    {"hash", "Datadog", "", "/api/v1/application_key*", {}},
};

/// In one record with a `value`, any of these makes it a store's.
inline constexpr std::string_view store_signs[] = {"SecureString", "CONCEALED", "vault.azure.net/secrets/"};

struct Shape {
  std::string_view prefix;
  const Alphabet* alphabet;
  std::size_t min_bytes;  ///< after the prefix
  std::string_view family;
  std::string_view kind;
  std::size_t max_bytes = 4096;
  bool (*has_form)(std::string_view after_prefix) = nullptr;  ///< for a prefix that also begins words
};

inline constexpr Alphabet word_bytes = alphanumerics.with("_");
inline constexpr Alphabet dotted_bytes = token_bytes.with(".");
inline constexpr Alphabet padded_bytes = token_bytes.with("+/=");

constexpr Shape aws_shape(std::string_view prefix) {
  return {prefix, &capitals_and_digits, 16, "aws", "AWS access key", 16};
}
constexpr Shape github_shape(std::string_view prefix) { return {prefix, &word_bytes, 20, "github", "GitHub token"}; }
constexpr Shape stripe_shape(std::string_view prefix) { return {prefix, &alphanumerics, 10, "stripe", "Stripe key"}; }
constexpr Shape slack_shape(std::string_view prefix) { return {prefix, &token_bytes, 10, "slack", "Slack token"}; }

/// An id, a dot, and the secret in hex.
constexpr bool has_airtable_form(std::string_view text) {
  constexpr std::size_t id_bytes = 14;
  return alphanumerics.run_end(text, 0) == id_bytes && text[id_bytes] == '.' &&
         hex_digits.has_all(text.substr(id_bytes + 1));
}

/// The first that fits counts. The first 15 bytes of a token must be letters, digits or `-._`: see anchors.cpp.
inline constexpr Shape shapes[] = {
    aws_shape("AKIA"),
    aws_shape("ASIA"),
    github_shape("ghp_"),
    github_shape("gho_"),
    github_shape("ghu_"),
    github_shape("ghs_"),
    github_shape("ghr_"),
    github_shape("github_pat_"),
    stripe_shape("sk_live_"),
    stripe_shape("sk_test_"),
    stripe_shape("rk_live_"),
    stripe_shape("rk_test_"),
    stripe_shape("whsec_"),
    slack_shape("xoxb-"),
    slack_shape("xoxp-"),
    slack_shape("xoxa-"),
    slack_shape("xoxr-"),
    slack_shape("xoxs-"),
    slack_shape("xoxe-"),
    slack_shape("xoxc-"),
    slack_shape("xapp-"),
    {"sk-ant-", &token_bytes, 16, "anthropic", "Anthropic key"},
    {"sk-proj-", &token_bytes, 16, "openai", "OpenAI key"},
    {"sk-", &token_bytes, 20, "openai", "OpenAI key"},
    {"AIza", &token_bytes, 30, "google", "Google API key", 40},
    {"ya29.", &dotted_bytes, 20, "google", "Google access token"},
    {"GOCSPX-", &token_bytes, 20, "google", "Google client secret"},
    {"glpat-", &token_bytes, 20, "gitlab", "GitLab token"},
    {"npm_", &alphanumerics, 36, "npm", "npm token"},
    {"hf_oauth_", &dotted_bytes, 32, "huggingface", "Hugging Face token"},
    {"hf_", &alphanumerics, 34, "huggingface", "Hugging Face token"},
    {"glrt-", &token_bytes, 20, "gitlab", "GitLab token"},
    {"gldt-", &token_bytes, 20, "gitlab", "GitLab token"},
    {"glptt-", &token_bytes, 20, "gitlab", "GitLab token"},
    {"gloas-", &token_bytes, 20, "gitlab", "GitLab token"},
    {"glrtr-", &token_bytes, 20, "gitlab", "GitLab token"},
    {"glcbt-", &token_bytes, 20, "gitlab", "GitLab token"},
    {"glft-", &token_bytes, 20, "gitlab", "GitLab token"},
    {"glimt-", &token_bytes, 20, "gitlab", "GitLab token"},
    {"glagent-", &token_bytes, 20, "gitlab", "GitLab token"},
    {"glwt-", &token_bytes, 20, "gitlab", "GitLab token"},
    {"glsoat-", &token_bytes, 20, "gitlab", "GitLab token"},
    {"glffct-", &token_bytes, 20, "gitlab", "GitLab token"},
    {"ABSK", &padded_bytes, 100, "aws", "Bedrock key", 280},
    {"bedrock-api-key", &padded_bytes, 100, "aws", "Bedrock key"},
    {"xwfp-", &token_bytes, 20, "slack", "Slack token"},
    {"sk_org_", &word_bytes, 24, "stripe", "Stripe key"},
    {"ek_", &hex_digits, 32, "openai", "OpenAI key"},
    {"cfut_", &alphanumerics, 40, "cloudflare", "Cloudflare token"},
    {"cfat_", &alphanumerics, 40, "cloudflare", "Cloudflare token"},
    {"hvs.", &token_bytes, 24, "vault", "Vault token"},
    {"hvb.", &token_bytes, 24, "vault", "Vault token"},
    {"SG.", &dotted_bytes, 60, "sendgrid", "SendGrid key"},
    {"shpat_", &hex_digits, 32, "shopify", "Shopify token"},
    {"shpca_", &hex_digits, 32, "shopify", "Shopify token"},
    {"shppa_", &hex_digits, 32, "shopify", "Shopify token"},
    {"shprt_", &hex_digits, 32, "shopify", "Shopify token"},
    {"shpss_", &hex_digits, 32, "shopify", "Shopify token"},
    {"dop_v1_", &hex_digits, 64, "digitalocean", "DigitalOcean token"},
    {"doo_v1_", &hex_digits, 64, "digitalocean", "DigitalOcean token"},
    {"pypi-AgE", &token_bytes, 50, "pypi", "PyPI token"},
    {"rubygems_", &hex_digits, 48, "rubygems", "RubyGems key"},
    {"dckr_pat_", &token_bytes, 20, "docker", "Docker token"},
    {"dckr_oat_", &token_bytes, 20, "docker", "Docker token"},
    {"ATATT3", &token_bytes, 40, "atlassian", "Atlassian token"},
    {"ATCTT3", &token_bytes, 40, "atlassian", "Atlassian token"},
    {"ATBB", &alphanumerics, 32, "atlassian", "Atlassian token", 32},
    {"sq0atp-", &token_bytes, 22, "square", "Square token"},
    {"sq0csp-", &token_bytes, 40, "square", "Square token"},
    {"lin_api_", &alphanumerics, 40, "linear", "Linear key"},
    {"ntn_", &alphanumerics, 40, "notion", "Notion token"},
    {"secret_", &alphanumerics, 43, "notion", "Notion token", 43},
    {"figd_", &token_bytes, 38, "figma", "Figma token"},
    {"gsk_", &alphanumerics, 48, "groq", "Groq key"},
    {"xai-", &alphanumerics, 70, "xai", "xAI key"},
    {"pplx-", &alphanumerics, 48, "perplexity", "Perplexity key"},
    {"r8_", &alphanumerics, 37, "replicate", "Replicate token"},
    {"pcsk_", &word_bytes, 50, "pinecone", "Pinecone key"},
    {"dapi", &hex_digits, 32, "databricks", "Databricks token"},
    {"dp.st.", &dotted_bytes, 40, "doppler", "Doppler token"},
    {"dp.pt.", &alphanumerics, 40, "doppler", "Doppler token"},
    {"sbp_oauth_", &hex_digits, 40, "supabase", "Supabase token"},
    {"sbp_", &hex_digits, 40, "supabase", "Supabase token"},
    {"sb_secret_", &token_bytes, 24, "supabase", "Supabase token"},
    {"sntryu_", &hex_digits, 64, "sentry", "Sentry token"},
    {"sntrya_", &hex_digits, 64, "sentry", "Sentry token"},
    {"sntryi_", &hex_digits, 64, "sentry", "Sentry token"},
    {"sntrys_eyJ", &padded_bytes, 60, "sentry", "Sentry token"},
    {"glsa_", &word_bytes, 40, "grafana", "Grafana token"},
    {"NRAK-", &capitals_and_digits, 27, "newrelic", "New Relic key"},
    {"PMAK-", &token_bytes, 50, "postman", "Postman key"},
    {"HRKU-", &token_bytes, 36, "heroku", "Heroku token"},
    {"nfp_", &alphanumerics, 36, "netlify", "Netlify token"},
    {"pat-na1-", &token_bytes, 36, "hubspot", "HubSpot token"},
    {"pat-na2-", &token_bytes, 36, "hubspot", "HubSpot token"},
    {"pat-eu1-", &token_bytes, 36, "hubspot", "HubSpot token"},
    {"pat", &dotted_bytes, 79, "airtable", "Airtable token", 80, has_airtable_form},
    {"xkeysib-", &token_bytes, 64, "brevo", "Brevo key"},
    {"tskey-", &token_bytes, 30, "tailscale", "Tailscale key"},
    {"AGE-SECRET-KEY-", &capitals_and_digits, 59, "age", "age key"},
};

/// A URL whose path holds a token.
struct SecretPath {
  std::string_view host;  ///< or one below it
  std::string_view mark;  ///< in the path
  std::size_t skipped;    ///< segments between the mark and the token
  std::size_t segments;   ///< of the token, at most
  std::string_view family;
  std::string_view kind;
};

inline constexpr SecretPath secret_paths[] = {
    {"hooks.slack.com", "/services/", 0, 3, "slack", "Slack webhook"},
    {"hooks.slack.com", "/workflows/", 3, 1, "slack", "Slack webhook"},
    {"hooks.slack.com", "/triggers/", 2, 1, "slack", "Slack webhook"},
    {"hooks.slack.com", "/commands/", 2, 1, "slack", "Slack webhook"},
    {"hooks.slack.com", "/actions/", 2, 1, "slack", "Slack webhook"},
    {"hooks.slack-gov.com", "/services/", 0, 3, "slack", "Slack webhook"},
    {"discord.com", "/webhooks/", 1, 1, "discord", "Discord webhook"},
    {"discord.com", "/interactions/", 1, 1, "discord", "Discord webhook"},
    {"discordapp.com", "/webhooks/", 1, 1, "discord", "Discord webhook"},
    {"api.telegram.org", "/bot", 0, 1, "telegram", "Telegram bot token"},
    {"office.com", "/IncomingWebhook/", 0, 3, "teams", "Teams webhook"},
    {"hooks.zapier.com", "/hooks/catch/", 1, 1, "zapier", "Zapier webhook"},
    {"maker.ifttt.com", "/with/key/", 0, 1, "ifttt", "IFTTT key"},
    {"open.feishu.cn", "/hook/", 0, 1, "lark", "Lark webhook"},
    {"open.larksuite.com", "/hook/", 0, 1, "lark", "Lark webhook"},
    {"events.pagerduty.com", "/integration/", 0, 1, "pagerduty", "PagerDuty key"},
    {"datadoghq.com", "/v1/api_key/", 0, 1, "datadog", "Datadog key"},
    {"datadoghq.com", "/v1/application_key/", 0, 1, "datadog", "Datadog key"},
    {"datadoghq.eu", "/v1/api_key/", 0, 1, "datadog", "Datadog key"},
    {"datadoghq.eu", "/v1/application_key/", 0, 1, "datadog", "Datadog key"},
    {"algolia.net", "/1/keys/", 0, 1, "algolia", "Algolia key"},
    {"infura.io", "/v3/", 0, 1, "infura", "Infura key"},
    {"g.alchemy.com", "/v2/", 0, 1, "alchemy", "Alchemy key"},
};

}  // namespace ouli::redact
