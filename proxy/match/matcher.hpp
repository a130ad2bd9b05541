#pragma once

#include <memory>
#include <string_view>

#include "ouli/message.hpp"
#include "proxy/base/settings.hpp"
#include "proxy/formats/format.hpp"

namespace ouli {

/// Decides which requests count as the same. All that it is given is already redacted. Thread-safe.
class Matcher {
 public:
  /// Throws Failure (invalid) for a bad pattern or pointer.
  explicit Matcher(const Settings& settings);
  ~Matcher();

  /// Changes with the algorithm and with any rule that can change a fingerprint.
  Digest rules_digest() const;

  /// `body` is as sent, in its Content-Encoding. A WebSocket or gRPC call has an empty one: its messages are matched
  /// one by one.
  Digest fingerprint(const RequestHead& request, std::string_view body) const;
  /// The same for a body that is out of its coding.
  Digest fingerprint_decoded(const RequestHead& request, std::string_view body) const;
  /// Gives the same digest. `request` need not outlive the call.
  std::unique_ptr<Fingerprinter> fingerprinter(const RequestHead& request) const;
  /// Of this head with the body that gave Fingerprinter::ending().
  Digest fingerprint_with(const RequestHead& request, std::string_view ending) const;

  /// What a client's WebSocket or gRPC message is compared by.
  Digest message_digest(const RequestHead& request, Opcode opcode, std::string_view message) const;

  /// All that counts of a request, whose body is out of its content coding, or of a message.
  formats::Fields fields(const RequestHead& request, std::string_view body) const;
  formats::Fields message_fields(const RequestHead& request, Opcode opcode, std::string_view message) const;

  /// The same for requests to one path of one origin, whatever their method, query and body.
  std::uint64_t resource_key(const RequestHead& request) const;
  /// The rules in force for a request.
  match::MatchScope scope(const RequestHead& request) const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace ouli
