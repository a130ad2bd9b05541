#include "proxy/redact/redactor.hpp"

#include "proxy/redact/body.hpp"
#include "proxy/redact/heads.hpp"

namespace ouli {

struct Redactor::State {
  explicit State(const Settings& settings) : rules(settings), known(settings.secrets), limits(settings.limits) {}
  redact::Scanner scanner(const RequestHead* request, const redact::Observer* observer) {
    return {redact::RedactScope(rules, request), known, observer};
  }

  redact::Rules rules;
  redact::KnownSecrets known;
  Limits limits;
};

Redactor::Redactor(const Settings& settings) : state_(std::make_unique<State>(settings)) {
  state_->known.learn(settings.token);
}

Redactor::~Redactor() = default;

Digest Redactor::rules_digest() const { return state_->rules.digest(); }

std::optional<RequestHead> Redactor::redacted(const RequestHead& request, const redact::Observer* observer) {
  return redact::cleaned_request(state_->scanner(&request, observer), request);
}

std::optional<Headers> Redactor::redacted_fields(const RequestHead& request, const Headers& fields,
                                                 const redact::Observer* observer) {
  return redact::cleaned_headers(state_->scanner(&request, observer), fields, Direction::to_client);
}

std::optional<std::string> Redactor::redacted_message(const RequestHead& request, const Headers& headers,
                                                      Direction direction, Opcode opcode, std::string_view message,
                                                      const redact::Observer* observer) {
  return redact::cleaned_message(state_->scanner(&request, observer),
                                 {request, headers, direction, state_->limits.message_bytes}, opcode, message);
}

std::unique_ptr<BodyRedactor> Redactor::body(const RequestHead& request, const Headers& headers, Direction direction,
                                             BodyRedactor::Sink sink, const redact::Observer* observer) {
  return redact::body_redactor(state_->scanner(&request, observer),
                               {request, headers, direction, state_->limits.decoded_bytes}, std::move(sink));
}

std::string Redactor::redacted_text(std::string_view text) {
  return state_->scanner(nullptr, nullptr).cleaned({.text = text, .request = true}).value_or(std::string(text));
}

}  // namespace ouli
