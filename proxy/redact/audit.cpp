#include "proxy/redact/audit.hpp"

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/redact/body.hpp"
#include "proxy/redact/heads.hpp"
#include "storage/common/head_text.hpp"

namespace ouli {
namespace {

/// Runs one interaction through redaction, and notes what would go.
class Audit {
 public:
  Audit(const redact::Rules& rules, redact::KnownSecrets& known, const Limits& limits,
        const storage::Recording& recording, std::size_t index, std::vector<SecretFinding>& findings)
      : limits_(limits),
        index_(index),
        findings_(findings),
        request_(recording.request(index)),
        response_(recording.response(index)),
        scanner_{redact::RedactScope(rules, &request_), known},
        named_(redact::cleaned_request(scanner_, request_).value_or(request_)) {
    scanner_.observer = &observer_;
  }

  void run(storage::ChunkCursor chunks) {
    place_ = "request URL";
    redact::cleaned_target(scanner_, request_.target);
    check_fields(request_.headers, Direction::to_server, "header");
    check_fields(response_.headers, Direction::to_client, "header");
    while (const std::optional<ChunkView> chunk = chunks.next()) check_chunk(*chunk);
    for (const Direction direction : {Direction::to_server, Direction::to_client}) {
      enter(direction, "body");
      if (body_of(direction)) body_of(direction)->finish();
    }
  }

 private:
  void enter(Direction direction, const std::string& part) {
    place_ = (direction == Direction::to_server ? "request " : "response ") + part;
  }

  void note(const redact::Reason& reason) {
    std::string kind(reason.kind);
    if (!reason.name.empty()) kind.append(" ").append(reason.name);
    for (auto old = findings_.rbegin(); old != findings_.rend() && old->index == index_; ++old) {
      if (old->place == place_ && old->kind == kind) return;
    }
    findings_.push_back({index_, printable(named_.method + ' ' + url_of(named_)), place_, std::move(kind)});
  }

  void check_fields(const Headers& fields, Direction direction, const std::string& part) {
    for (const Header& field : fields) {
      enter(direction, part + ' ' + printable(field.name));
      // Trailers are redacted as answers are, whichever side sent them.
      redact::cleaned_headers(scanner_, {field}, part == "header" ? direction : Direction::to_client);
    }
  }

  void check_chunk(const ChunkView& chunk) {
    const Direction direction = chunk.direction;
    const Headers& headers = direction == Direction::to_server ? request_.headers : response_.headers;
    if (chunk.opcode == Opcode::trailers) return check_fields(fields_from_text(chunk.data), direction, "trailer");
    if (chunk.opcode == Opcode::interim) return check_fields(head_from_text(chunk.data).headers, direction, "header");
    if (chunk.data.empty()) return;
    if (chunk.opcode != Opcode::data) {
      enter(direction, "message");
      redact::cleaned_message(scanner_, {named_, headers, direction, limits_.message_bytes}, chunk.opcode, chunk.data);
      return;
    }
    enter(direction, "body");
    std::unique_ptr<BodyRedactor>& body = body_of(direction);
    if (!body) {
      body = redact::body_redactor(scanner_, {named_, headers, direction, limits_.decoded_bytes},
                                   [](std::string_view, std::uint64_t) {});
    }
    body->write(chunk.data, 0, false);
  }

  std::unique_ptr<BodyRedactor>& body_of(Direction direction) { return bodies_[static_cast<std::size_t>(direction)]; }

  const Limits& limits_;
  std::size_t index_;
  std::vector<SecretFinding>& findings_;
  RequestHead request_;
  ResponseHead response_;
  redact::Scanner scanner_;
  RequestHead named_;  ///< redacted, for findings and warnings
  std::string place_;
  redact::Observer observer_ = [this](const redact::Sighting& seen) {
    if (seen.is_new && !seen.reason.kind.empty() && !seen.value.empty()) note(seen.reason);
    return 0U;
  };
  std::array<std::unique_ptr<BodyRedactor>, 2> bodies_;
};

}  // namespace

std::vector<SecretFinding> find_secrets(const Settings& settings, const storage::Recording& recording) {
  const redact::Rules rules(settings);
  redact::KnownSecrets known(settings.secrets);
  std::vector<SecretFinding> findings;
  for (std::size_t index = 0; index < recording.size(); ++index) {
    Audit(rules, known, settings.limits, recording, index, findings).run(recording.chunks(index));
  }
  return findings;
}

}  // namespace ouli
