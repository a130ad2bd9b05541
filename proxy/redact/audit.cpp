#include "proxy/redact/audit.hpp"

#include <set>
#include <tuple>

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/redact/body.hpp"
#include "proxy/redact/heads.hpp"
#include "proxy/redact/suspects.hpp"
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
        scanner_{redact::RedactScope(rules, &request_, known.open, redact::Purpose::audit), known},
        named_(request_) {
    redact::clean_request(scanner_, request_, &named_);
    scanner_.observer = &observer_;
  }

  void run(storage::ChunkCursor chunks) {
    const std::size_t first = findings_.size();
    place_ = "request URL";
    redact::cleaned_target(scanner_, request_);
    check_fields(request_.headers, Direction::to_server, "header");
    check_fields(response_.headers, Direction::to_client, "header");
    while (const std::optional<ChunkView> chunk = chunks.next()) check_chunk(*chunk);
    for (const Direction direction : {Direction::to_server, Direction::to_client}) {
      enter(direction, "body");
      if (body_of(direction)) body_of(direction)->finish();
    }
    // A suspect in the URL is not to be shown either.
    if (!has_suspect_url_) return;
    for (std::size_t i = first; i < findings_.size(); ++i)
      findings_[i].request = printable(named_.method + ' ' + authority_of(named_));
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
    const auto grade = reason.kind == redact::suspect ? SecretFinding::Grade::suspect : SecretFinding::Grade::secret;
    findings_.push_back({index_, printable(named_.method + ' ' + url_of(named_)), place_, std::move(kind), grade});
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
  bool has_suspect_url_ = false;
  redact::Observer observer_ = [this](const redact::Sighting& seen) {
    has_suspect_url_ = has_suspect_url_ || (seen.reason.kind == redact::suspect && seen.place == redact::url_place);
    if (seen.is_new && !seen.reason.kind.empty() && !seen.value.empty()) note(seen.reason);
    return 0U;
  };
  std::array<std::unique_ptr<BodyRedactor>, 2> bodies_;
};

std::vector<SecretFinding> audit(const Settings& settings, const storage::Recording& recording) {
  const redact::Rules rules(settings);
  redact::KnownSecrets known(settings.secrets);
  std::vector<SecretFinding> findings;
  // A secret may stand in the recording before the place that shows it to be one.
  for (int round = 0; round < 2; ++round) {
    const std::uint64_t revision = known.revision();
    findings.clear();
    for (std::size_t index = 0; index < recording.size(); ++index) {
      Audit(rules, known, settings.limits, recording, index, findings).run(recording.chunks(index));
    }
    if (known.revision() == revision) break;
  }
  return findings;
}

/// Nothing where they exempt nothing.
std::optional<Settings> without_exemptions(Settings settings) {
  bool had_any = false;
  const auto clear = [&](RedactRules& rules) {
    had_any = had_any || !rules.keep.empty() || !rules.bodies;
    rules.keep.clear();
    rules.bodies = true;
  };
  clear(settings.redact);
  for (Rule& rule : settings.rules) clear(rule.redact);
  return had_any ? std::optional(std::move(settings)) : std::nullopt;
}

}  // namespace

std::vector<SecretFinding> find_secrets(const Settings& settings, const storage::Recording& recording) {
  std::vector<SecretFinding> findings = audit(settings, recording);
  const std::optional<Settings> strict = without_exemptions(settings);
  if (!strict) return findings;

  // The strict run names each request without what was kept, and calls none of that a suspect.
  std::set<std::tuple<std::size_t, std::string, std::string>> secrets;
  std::erase_if(findings, [](const SecretFinding& found) { return found.grade != SecretFinding::Grade::secret; });
  for (const SecretFinding& found : findings) secrets.emplace(found.index, found.place, found.kind);
  std::vector<SecretFinding> all;
  for (SecretFinding& found : audit(*strict, recording)) {
    if (secrets.erase({found.index, found.place, found.kind}) == 0 && found.grade == SecretFinding::Grade::secret) {
      found.grade = SecretFinding::Grade::kept;
    }
    all.push_back(std::move(found));
  }
  for (SecretFinding& found : findings) {
    if (secrets.contains({found.index, found.place, found.kind})) all.push_back(std::move(found));
  }
  return all;
}

}  // namespace ouli
