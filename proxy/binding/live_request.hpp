#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "proxy/binding/judge.hpp"
#include "proxy/fresh/bindings.hpp"
#include "proxy/recordings/policy.hpp"

namespace ouli {

/// A redacted request as the client sent it.
struct LiveRequest {
  const RequestHead& head;
  std::optional<std::string_view> body;  ///< out of its coding; absent where it is too long to be read
  std::string_view ending;               ///< as Fingerprinter::ending()
  Digest fingerprint{};
  binding::LiveClock clock;
};

/// A redacted message, with the recorded values in place of the bound ones.
struct LiveMessage {
  const RequestHead& call;
  const Digest& call_fingerprint;  ///< as it is recorded
  Opcode opcode;
  std::string_view data;
  Digest digest{};
  binding::LiveClock clock;
};

/// A request with the recorded values in place of the bound ones.
struct Translation {
  RequestHead head;
  std::optional<std::string> body;  ///< out of its coding, where it has changed
  Digest fingerprint{};
};

/// Nothing where the request holds no bound value.
std::optional<Translation> translated(const Matcher& matcher, const fresh::Bindings& bindings, const LiveRequest& live);
std::optional<std::string> translated(const fresh::Bindings& bindings, const formats::Format& format,
                                      const formats::Body& body);

bool is_call_id(const fresh::Binding& binding);
/// Gives JSON-RPC answers the live ids among these bindings.
formats::ValueEdit echo_of_call_ids(const Limits& limits, const std::vector<fresh::Binding>& bindings);

/// A sentence on an archive in the request, whose content cannot be bound; empty where there is none.
std::string archive_remark(const formats::Fields& fields);

}  // namespace ouli
