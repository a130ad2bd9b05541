#pragma once

#include <memory>
#include <string_view>

#include "ouli/message.hpp"
#include "proxy/base/settings.hpp"

namespace ouli {

namespace match {
class MatchScope;
}

/// The fingerprint of a request whose body comes in pieces, in bounded memory. How it was cut makes no difference.
class Fingerprinter {
 public:
  virtual ~Fingerprinter() = default;
  virtual void add(std::string_view bytes) = 0;
  virtual Digest finish() = 0;
};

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
  /// Gives the same digest. `request` need not outlive the call.
  std::unique_ptr<Fingerprinter> fingerprinter(const RequestHead& request) const;
  /// What a client's WebSocket or gRPC message is compared by.
  Digest message_digest(const RequestHead& request, Opcode opcode, std::string_view message) const;

  /// The same for requests to one path of one origin, whatever their method, query and body.
  std::uint64_t resource_key(const RequestHead& request) const;
  /// The rules in force for a request; match/rules.hpp declares the type.
  match::MatchScope scope(const RequestHead& request) const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace ouli
