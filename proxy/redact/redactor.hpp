#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "ouli/message.hpp"
#include "proxy/base/settings.hpp"
#include "proxy/redact/sighting.hpp"

namespace ouli {

/// Removes secrets from one body as it streams, in bounded memory. A body without a secret comes out byte for byte,
/// in the same pieces with the same offsets; a piece is held back only while a secret may reach into the next.
class BodyRedactor {
 public:
  using Sink = std::function<void(std::string_view clean, std::uint64_t offset_ns)>;
  virtual ~BodyRedactor() = default;

  /// `last` promises that finish() comes next.
  virtual void write(std::string_view bytes, std::uint64_t offset_ns, bool last) = 0;
  /// Gives the sink all that is held back; for a content-encoded body that may be the whole of it.
  /// Also called on a body that was cut short.
  virtual void finish() = 0;
  virtual bool changed() const = 0;
  /// Whether the body has expanded past Limits::decoded_bytes. If it holds a secret too, write() has thrown Failure.
  virtual bool too_large() const = 0;
  /// After finish(): makes Content-Length and checksums in a head, or in trailers, agree with what the sink got.
  virtual void mend(Headers& headers) const = 0;
};

/// Removes secrets from copies of traffic, and remembers those it saw. Thread-safe.
/// Redacting what is already redacted changes nothing. `request` selects the rules and names the body in warnings;
/// it is the redacted head. An observer is told of each secret, and must outlive the work.
class Redactor {
 public:
  /// Throws Failure (invalid) for a bad pattern.
  explicit Redactor(const Settings& settings);
  ~Redactor();

  /// Changes with any rule that can change a redacted request; never depends on a secret.
  Digest rules_digest() const;

  /// Each gives nothing where there is nothing to remove.
  std::optional<RequestHead> redacted(const RequestHead& request, const redact::Observer* observer = nullptr);
  std::optional<Headers> redacted_fields(const RequestHead& request, const Headers& fields, redact::Watch watch = {});
  /// A whole WebSocket or gRPC message. `headers` are the head of the side that sent it.
  std::optional<std::string> redacted_message(const RequestHead& request, const Headers& headers, Direction direction,
                                              Opcode opcode, std::string_view message, redact::Watch watch = {});
  /// As redacted(), but into a head whose memory is used again. False where there is nothing to remove.
  bool redact_into(const RequestHead& request, RequestHead& clean);
  /// Only tells the observer.
  void observe(const RequestHead& request, const redact::Observer& observer);

  /// For the body that `headers` describe. Neither argument need outlive the call.
  std::unique_ptr<BodyRedactor> body(const RequestHead& request, const Headers& headers, Direction direction,
                                     BodyRedactor::Sink sink, redact::Watch watch = {});
  /// Has a value removed from now on, as if it had been found under a credential's name.
  void learn(std::string_view secret);
  /// Grows with each secret that it learns.
  std::uint64_t revision() const;

  /// For a log line or an error message.
  std::string redacted_text(std::string_view text);

  /// A redactor with the same rules that knows no value, and learns none.
  Redactor& by_rules_alone();

 private:
  struct State;
  explicit Redactor(const State& original);

  std::unique_ptr<State> state_;
};

}  // namespace ouli
