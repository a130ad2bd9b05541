#include "src/check/plan.hpp"

#include <limits>
#include <map>

#include "proxy/base/content_coding.hpp"
#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/recordings/request_body.hpp"
#include "proxy/rules/placeholder.hpp"
#include "storage/common/sha256.hpp"

namespace ouli::check {
namespace {

/// The method as the service will take it.
std::string effective_method(const RequestHead& request) {
  if (!is_safe_method(request.method)) return request.method;
  for (const char* name : {"x-http-method-override", "x-http-method", "x-method-override"}) {
    if (const auto method = find_header(request.headers, name)) return std::string(trim(*method));
  }
  return request.method;
}

/// Empty where it may be sent.
std::string reason_to_skip(const RequestHead& request, std::uint16_t status, const Methods& methods) {
  if (kind_of(request) == Kind::websocket) return "a WebSocket is not checked";
  if (kind_of(request) == Kind::grpc) return "a gRPC call is not checked";
  if (status == 0) return "it got no answer to compare";
  const std::string method = effective_method(request);
  if (!is_safe_method(method) && !methods.contains(to_lower(method)) && !methods.contains("all")) {
    return method + " may change things; allow it with --methods " + method;
  }
  return status == 304 ? "a 304 has no body to compare" : "";
}

Digest identity_of(const ReadyRequest& request) {
  Sha256 hash;
  hash.add_field(request.head.method).add_field(url_of(request.head)).add_field(request.body);
  // Only headers that are new with each request may differ.
  for (const Header& header : request.head.headers) {
    const std::string name = to_lower(header.name);
    if (name.ends_with("request-id") || name.ends_with("date") || name == "traceparent") continue;
    hash.add_field(name).add_field(header.value);
  }
  return hash.finish();
}

}  // namespace

ReadyRequest request_of(const storage::Recording& recording, const Probe& probe, Credentials& credentials,
                        std::set<std::string>& missing) {
  ReadyRequest request{probe.head,
                       stored_request_body(recording, probe.indices[0], std::numeric_limits<std::uint64_t>::max())};
  Headers& headers = request.head.headers;
  std::string coding = content_coding(headers);
  std::optional<std::string> decoded;
  if (!coding.empty()) decoded = decode_body(coding, request.body, Limits().request_body);
  const bool recode = decoded && holds_placeholder(*decoded);
  if (recode) request.body = std::move(*decoded);
  missing.merge(credentials.fill(request));
  if (recode) request.body = encode_body(coding, request.body);

  if (is_safe_method(request.head.method)) {
    for (const char* name : {"if-none-match", "if-modified-since", "if-range"}) remove_header(headers, name);
  }
  remove_header(headers, "expect");
  if (!request.body.empty() || find_header(headers, "transfer-encoding")) {
    remove_header(headers, "transfer-encoding");
    set_header(headers, "Content-Length", std::to_string(request.body.size()));
  } else if (content_length(headers)) {
    set_header(headers, "Content-Length", "0");
  }
  if (!find_header(headers, "host")) headers.insert(headers.begin(), {"Host", authority_of(request.head)});
  return request;
}

std::vector<Probe> probes_of(const storage::Recording& recording, const Methods& methods, BaseUrls& bases,
                             Credentials& credentials) {
  std::vector<Probe> probes;
  std::map<Digest, std::size_t> reads_since_write;
  for (std::size_t index = 0; index < recording.size(); ++index) {
    const RequestHead head = recording.request(index);
    Probe probe{.indices = {index},
                .request = head.method + ' ' + url_of(head),
                .writes = !is_safe_method(effective_method(head)),
                .reason = reason_to_skip(head, recording.summary(index).status, methods)};
    if (const std::optional<RequestHead> aimed = probe.reason.empty() ? bases.aimed(head) : head) {
      probe.head = *aimed;
      probe.request = head.method + ' ' + url_of(*aimed);
    } else {
      probe.reason = "no --base-url is for it";
    }
    std::set<std::string> missing;
    const ReadyRequest request =
        probe.reason.empty() ? request_of(recording, probe, credentials, missing) : ReadyRequest();
    for (const std::string& name : missing) {
      probe.reason += (probe.reason.empty() ? "it needs --credential " : " --credential ") + name + "=VARIABLE";
    }

    if (!probe.reason.empty()) {
      probe.verdict = ProbeResult::skipped;
    } else if (probe.writes) {
      reads_since_write.clear();
    } else if (const auto [seen, is_new] = reads_since_write.emplace(identity_of(request), probes.size()); !is_new) {
      probes[seen->second].indices.push_back(index);
      continue;
    }
    probes.push_back(std::move(probe));
  }
  return probes;
}

}  // namespace ouli::check
