#include "proxy/rules/header_roles.hpp"

#include <algorithm>
#include <array>
#include <string>
#include <utility>

#include "proxy/base/checksums.hpp"
#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"

namespace ouli {
namespace {

constexpr std::string_view request_id_globs =
    "*request-id *requestid *request_id *-req-id *correlation* *trace* *span-id *spanid *invocation-id *activity-id";

constexpr std::string_view volatile_globs =
    // Clocks and validators.
    "date *-date age expires last-modified etag retry-after *timestamp* *-time *-at *-timing *-ms *duration* *latency* "
    "*elapsed* x-runtime* x-timer "
    // Other ids of one request.
    "*transaction-id *idempotency-key *nonce baggage b3 ms-cv x-amz-id-2 x-amz-apigw-id x-guploader-uploadid "
    "x-azure-ref x-msedge-ref x-vercel-id sec-websocket-key sec-websocket-accept "
    // The way that the answer took.
    "via alt-svc cf-ray *cache-status x-cache* x-served-by x-varnish x-amz-cf-* nel report-to reporting-endpoints "
    // Quotas and framing.
    "*ratelimit* *rate-limit* content-length transfer-encoding";

/// The first line that fits a name gives its role. Volatile headers are sorted out before `signature`.
constexpr auto roles_by_globs = std::to_array<std::pair<HeaderRole, std::string_view>>({
    {HeaderRole::accept, "accept"},
    {HeaderRole::idempotency, "*idempotency* *idempotence* repeatability-request-id paypal-request-id"},
    {HeaderRole::none, "if-modified-since x-elastic-client-meta *client-meta-*"},
    {HeaderRole::precondition, "if if-* *-if-* lock-token *-lease-id"},
    {HeaderRole::operand,
     "*copy-source* *rename-source destination overwrite depth *-meta-* *-arg prefer slug *-acl *-grant-* *-tagging "
     "x-ms-tags *storage-class *access-tier *server-side-encryption *object-lock* *-directive x-ms-lease-* "
     "x-ms-blob-type x-ms-blob-content-* x-ms-delete-snapshots upload-offset upload-length x-goog-upload-command "
     "x-goog-upload-offset content-disposition accept-profile content-profile impersonate-* x-http-method "
     "*-ttl *-delete-after"},
    {HeaderRole::none,
     "*user-agent* origin referer connection te expect priority authorization cookie proxy-* x-forwarded-* range "
     "*-range sec-ch-* sec-websocket-* x-stainless-* x-goog-api-client amz-sdk-* x-amz-sdk-* x-amz-trailer "
     "x-amz-checksum-* *-content-length grpc-* *timeout* *retry* *attempt* *telemetry*"},
    {HeaderRole::signature, "*signature* *hmac* *-sig *-sign"},
    {HeaderRole::unknown,
     "*client* *sdk* *lib* *runtime* *package* *build* *agent* *-app-* app-* *-os-* *platform* *release* *-cli-* "
     "mime-*"},
    {HeaderRole::version, "*version *-beta revision"},
    {HeaderRole::scope, "*tenant* *account* *organi?ation* *-org *-org-id *workspace* *project* *-namespace *-user-id"},
});

bool fits_a_glob(std::string_view globs, std::string_view lower) {
  return std::ranges::any_of(split_list(globs, ' '), [&](std::string_view glob) { return glob_matches(glob, lower); });
}

HeaderRole looked_up_role(std::string_view name) {
  if (frames_message(name) || is_clock_header(name)) return HeaderRole::none;
  if (is_checksum_header(name)) return HeaderRole::checksum;
  const std::string lower = to_lower(name);
  for (const auto& [role, globs] : roles_by_globs) {
    if (role == HeaderRole::signature && is_volatile_header(name)) return HeaderRole::none;
    if (fits_a_glob(globs, lower)) return role;
  }
  return HeaderRole::unknown;
}

}  // namespace

HeaderRole role_of(std::string_view name) {
  // A client sends the same few names all the time. Each has two places, so that two of them never take turns.
  thread_local std::array<std::pair<std::size_t, HeaderRole>, 256> recent{};
  const std::size_t key = std::hash<std::string_view>()(name);
  auto& first = recent[key % recent.size()];
  auto& second = recent[(key >> 8) % recent.size()];
  if (second.first == key) return second.second;
  if (first.first == key) return first.second;
  return ((first.first == 0 ? first : second) = {key, looked_up_role(name)}).second;
}

bool is_volatile_header(std::string_view name) {
  return names_request_id(name) || fits_a_glob(volatile_globs, to_lower(name));
}

bool names_request_id(std::string_view name) { return fits_a_glob(request_id_globs, to_lower(name)); }

}  // namespace ouli
