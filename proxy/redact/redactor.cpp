#include "proxy/redact/redactor.hpp"

#include <mutex>

#include "proxy/redact/body.hpp"
#include "proxy/redact/heads.hpp"

namespace ouli {

struct Redactor::State {
  redact::Scanner scanner(const RequestHead* request, redact::Watch watch) {
    return {redact::RedactScope(*rules, request, known.open, redact::Purpose::redaction), known, watch.observer,
            watch.own};
  }

  std::shared_ptr<const redact::Rules> rules;
  redact::KnownSecrets known;
  Limits limits;
  std::once_flag has_variant;
  std::unique_ptr<Redactor> by_rules_alone;
};

Redactor::Redactor(const Settings& settings)
    : state_(new State{std::make_shared<const redact::Rules>(settings), redact::KnownSecrets(settings.secrets),
                       settings.limits}) {
  state_->known.learn(settings.token);
}

Redactor::Redactor(const State& original)
    : state_(new State{original.rules, redact::KnownSecrets({}, false), original.limits}) {}

Redactor& Redactor::by_rules_alone() {
  std::call_once(state_->has_variant, [this] { state_->by_rules_alone.reset(new Redactor(*state_)); });
  return *state_->by_rules_alone;
}

Redactor::~Redactor() = default;

Digest Redactor::rules_digest() const { return state_->rules->digest(); }

std::optional<RequestHead> Redactor::redacted(const RequestHead& request, const redact::Observer* observer) {
  RequestHead clean;
  if (!redact::clean_request(state_->scanner(&request, observer), request, &clean)) return std::nullopt;
  return clean;
}

bool Redactor::redact_into(const RequestHead& request, RequestHead& clean) {
  return redact::clean_request(state_->scanner(&request, nullptr), request, &clean);
}

void Redactor::observe(const RequestHead& request, const redact::Observer& observer) {
  redact::clean_request(state_->scanner(&request, &observer), request, nullptr);
}

std::optional<Headers> Redactor::redacted_fields(const RequestHead& request, const Headers& fields,
                                                 redact::Watch watch) {
  return redact::cleaned_headers(state_->scanner(&request, watch), fields, Direction::to_client);
}

std::optional<std::string> Redactor::redacted_message(const RequestHead& request, const Headers& headers,
                                                      Direction direction, Opcode opcode, std::string_view message,
                                                      redact::Watch watch) {
  return redact::cleaned_message(state_->scanner(&request, watch),
                                 {request, headers, direction, state_->limits.message_bytes}, opcode, message);
}

std::unique_ptr<BodyRedactor> Redactor::body(const RequestHead& request, const Headers& headers, Direction direction,
                                             BodyRedactor::Sink sink, redact::Watch watch) {
  return redact::body_redactor(state_->scanner(&request, watch),
                               {request, headers, direction, state_->limits.decoded_bytes}, std::move(sink));
}

void Redactor::learn(std::string_view secret) { state_->known.learn(secret); }

std::uint64_t Redactor::revision() const { return state_->known.revision(); }

std::string Redactor::redacted_text(std::string_view text) {
  return state_->scanner(nullptr, nullptr).cleaned({.text = text, .request = true}).value_or(std::string(text));
}

}  // namespace ouli
