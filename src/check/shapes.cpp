#include "src/check/shapes.hpp"

#include <algorithm>
#include <array>
#include <map>
#include <set>

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/formats/format.hpp"
#include "proxy/recordings/keeping.hpp"
#include "src/check/drift.hpp"
#include "src/review/model_stream.hpp"

namespace ouli::check {
namespace {

using review::Change;
using storage::Recording;

/// Drops the values and repeated items, and gives keys that are ids one name. Equal shapes then have equal texts.
void reduce_to_shape(Json& value) {
  if (!value.text.empty()) value.text = value.is(Json::Type::string) ? "" : value.is(Json::Type::number) ? "0" : "true";
  std::set<std::pair<std::string, std::string>> seen;
  std::vector<Json> distinct;
  for (Json& item : value.items) {
    reduce_to_shape(item);
    const bool is_number = !item.key.empty() && digits.with("-").has_all(item.key);
    item.key = is_number ? "*" : review::without_ids(item.key);
    if (seen.emplace(item.key, compact_json(item)).second) distinct.push_back(std::move(item));
  }
  value.items = std::move(distinct);
}

/// The names of a document's elements and attributes, without their positions.
Json xml_names(const review::ShownContent& body, const Headers& headers, const Limits& limits) {
  formats::Fields fields(body.bytes.size());
  formats::walk(match::MatchScope(limits), formats::xml, {body.bytes, headers}, fields);
  std::set<std::string> names;
  for (const formats::Field& field : fields.list) {
    std::string name;
    for (const std::string_view step : split_list(field.name, '/')) {
      if (!step.ends_with("()")) name.append(name.empty() ? "" : ".").append(step.substr(0, step.find('[')));
    }
    names.insert(std::move(name));
  }
  Json object = Json::object();
  for (const std::string& name : names) object.add(name, "");
  return object;
}

/// What sort of message it is: its event's name or its opcode, and the `type` that it states.
std::string message_sort(const review::Message& message, const std::optional<Json>& json) {
  std::string sort = message.label.substr(0, message.label.find(':'));
  for (const std::string_view field : split_list(message.label)) {
    if (field.starts_with("event:")) sort = trim(field.substr(6));
  }
  if (sort == "id" || sort == "retry") sort = "data";
  if (json && (*json)["type"].is(Json::Type::string)) return (*json)["type"].text;
  for (const std::string_view line : review::lines_of(message.content.bytes)) {
    if (message.label == "trailers" && istarts_with(line, "grpc-status:")) return std::string(line);
  }
  return review::without_ids(sort);
}

/// A stream is an object with a member for each of its messages, named by its sort. So those of one sort count
/// together.
Json stream_shape(const std::vector<review::Message>& messages) {
  Json stream = Json::object();
  for (const review::Message& message : messages) {
    if (message.direction != Direction::to_client || review::is_keep_alive(message) || message.label == "interim")
      continue;
    std::optional<Json> json = message.content.json();
    const std::string sort = message_sort(message, json);
    stream.add(json || message.label != "data:" ? sort : "text", json ? std::move(*json) : Json::string(""));
  }
  return stream;
}

std::optional<Json> body_shape(const review::Transcript& transcript, const Limits& limits) {
  const review::ShownContent& body = transcript.response_body;
  const Headers& headers = transcript.response.headers;
  if (auto json = body.json()) return json;
  if (&formats::format_of(headers) == &formats::xml) return xml_names(body, headers, limits);
  if (Json stream = stream_shape(transcript.messages); !stream.items.empty()) return stream;
  Json lines = Json::array();
  for (const std::string_view line : split_list(body.bytes, '\n')) {
    std::optional<Json> json = line.starts_with('{') ? parse_json(line) : std::nullopt;
    if (!json) return std::nullopt;
    lines.items.push_back(std::move(*json));
  }
  return lines.items.empty() ? std::nullopt : std::optional(std::move(lines));
}

struct AnswerShape {
  std::size_t index = 0;
  ComparedResponse response;
};

AnswerShape shape_of(const Recording& recording, std::size_t index, const Limits& limits) {
  const review::Transcript transcript = review::transcribe(recording, index, limits);
  const ResponseHead& head = transcript.response;
  ComparedResponse response{head.status, to_lower(media_type(head.headers)), body_shape(transcript, limits)};
  if (response.json) reduce_to_shape(*response.json);
  if (transcript.response_body.bytes.size() == transcript.response_body.size) response.digest = Digest();
  return {index, std::move(response)};
}

/// The interactions of both takes that stand for each other: the old ones, then the new ones.
using PairedAnswers = std::array<std::vector<std::size_t>, 2>;

class TakeComparer {
 public:
  TakeComparer(Policy& policy, const Recording& before, const Recording& after)
      : policy_(policy), takes_{&before, &after} {}

  review::RecordingDiff compare() {
    std::map<Digest, PairedAnswers> by_request;
    for (const std::size_t side : {0, 1}) {
      for (std::size_t index = 0; index < takes_.at(side)->size(); ++index) {
        by_request[fingerprint_at(policy_, *takes_.at(side), index)].at(side).push_back(index);
      }
    }
    // A request that holds an id or an earlier answer is new each time, so such requests count by their operation.
    std::map<std::string, PairedAnswers> by_operation;
    std::map<std::string, PairedAnswers> repeated;
    for (const auto& [fingerprint, group] : by_request) {
      const std::size_t side = group[0].empty() ? 1 : 0;
      const bool is_in_both = side == 0 && !group[1].empty();
      if (is_in_both) compare(group, true);
      const std::string operation = review::operation_of(takes_.at(side)->request(group.at(side).front()));
      PairedAnswers& all = (is_in_both ? repeated : by_operation)[operation];
      for (const std::size_t each : {0, 1})
        all.at(each).insert(all.at(each).end(), group.at(each).begin(), group.at(each).end());
    }
    for (auto& [operation, group] : by_operation) {
      // One more page of a list is no drift if it looks like the others.
      const std::size_t lacking = group[0].empty() ? 0 : 1;
      if (group.at(lacking).empty() && repeated.contains(operation)) {
        if (lacking == 0) report_unmatched(shapes(1, group[1]), shapes(0, repeated[operation][0]), 1);
      } else {
        compare(group, false);
      }
    }
    std::ranges::stable_sort(result_.interactions, {}, &review::InteractionDiff::index);
    return std::move(result_);
  }

 private:
  /// Each shape once, with the last answer's last. An error that a later try got past is left out.
  std::vector<AnswerShape> shapes(std::size_t side, std::vector<std::size_t> indexes) const {
    std::ranges::sort(indexes, std::greater());
    const Recording& take = *takes_.at(side);
    std::vector<AnswerShape> distinct;
    std::set<std::string> seen;
    std::set<Digest> answered;
    for (const std::size_t index : indexes) {
      const std::uint16_t status = take.summary(index).status;
      const bool is_retried = !answered.insert(take.fingerprint(index)).second;
      if (is_retried && (status == 0 || status == 408 || status == 429 || status >= 500)) continue;
      AnswerShape shape = shape_of(take, index, policy_.settings.limits);
      const std::string text =
          std::to_string(status) + shape.response.media_type + compact_json(shape.response.json.value_or(Json()));
      if (seen.insert(text).second) distinct.push_back(std::move(shape));
    }
    std::ranges::reverse(distinct);
    return distinct;
  }

  void compare(const PairedAnswers& group, bool is_one_request) {
    const std::vector<AnswerShape> before = shapes(0, group[0]);
    const std::vector<AnswerShape> after = shapes(1, group[1]);
    const std::size_t known = result_.interactions.size();
    report_unmatched(after, before, 1);
    if (result_.interactions.size() > known) return;
    // A poll may end sooner, but it must end as it did.
    is_one_request ? report_unmatched({after.back()}, {before.back()}, 1) : report_unmatched(before, after, 0);
  }

  /// Reports each of `own`, from the take `side`, that agrees with none of `others`, against the nearest of those.
  void report_unmatched(const std::vector<AnswerShape>& own, const std::vector<AnswerShape>& others, std::size_t side) {
    for (const AnswerShape& shape : own) {
      review::InteractionDiff found{side == 0 ? review::DiffKind::removed : review::DiffKind::added, shape.index,
                                    shape.index, review::title(takes_.at(side)->request(shape.index)),
                                    shape.response.status};
      std::optional<std::vector<Drift>> fewest;
      for (auto other = others.begin(); other != others.end() && !(fewest && fewest->empty()); ++other) {
        const AnswerShape& before = side == 0 ? shape : *other;
        const AnswerShape& after = side == 0 ? *other : shape;
        std::vector<Drift> drift = drift_between(before.response, after.response, {});
        if (fewest && fewest->size() <= drift.size()) continue;
        fewest = std::move(drift);
        found = {review::DiffKind::changed, after.index, before.index, found.request, after.response.status};
      }
      if (fewest && fewest->empty()) continue;
      for (const Drift& drift : fewest.value_or(std::vector<Drift>())) found.changes.push_back(change_of(drift));
      result_.interactions.push_back(std::move(found));
    }
  }

  static Change change_of(const Drift& drift) {
    const auto unless_empty = [](const std::string& text) { return text.empty() ? std::nullopt : std::optional(text); };
    const std::string place = drift.kind == Drift::Kind::status       ? "status"
                              : drift.kind == Drift::Kind::media_type ? "media type"
                                                                      : "response " + drift.pointer;
    return {std::string(trim(place)), unless_empty(drift.recorded), unless_empty(drift.live)};
  }

  Policy& policy_;
  std::array<const Recording*, 2> takes_;
  review::RecordingDiff result_;
};

}  // namespace

review::RecordingDiff drift_of_takes(Policy& policy, const Recording& before, const Recording& after) {
  return TakeComparer(policy, before, after).compare();
}

}  // namespace ouli::check
