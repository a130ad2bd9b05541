#include "src/review/show.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <numeric>

#include "proxy/base/http.hpp"
#include "proxy/base/json_writer.hpp"
#include "proxy/recordings/learned.hpp"
#include "src/review/model_stream.hpp"
#include "src/review/readable.hpp"
#include "storage/common/sha256.hpp"

namespace ouli::review {
namespace {

constexpr std::string_view indent = "    ";

Style style_of(Direction direction) { return direction == Direction::to_server ? Style::sent : Style::received; }

std::string milliseconds(std::uint64_t ns) { return fmt::format("{:.1f} ms", static_cast<double>(ns) / 1e6); }

void print_indented(Printer& printer, const std::vector<std::string_view>& lines) {
  for (const std::string_view line : lines) printer.line(Style::plain, line.empty() ? "" : indent, line);
}

void print_side(Printer& printer, Direction direction, const Headers& headers, const ShownContent& body,
                bool is_brief) {
  const std::string mark = direction == Direction::to_server ? "> " : "< ";
  for (const Header& header : headers) printer.line(style_of(direction), mark + header.name + ": ", header.value);
  print_indented(printer, lines_of(readable(body, is_brief)));
}

void print_message(Printer& printer, const Message& message, const ShowOptions& options) {
  std::string lead = message.direction == Direction::to_server ? "-> " : "<- ";
  if (options.times) lead += "[" + milliseconds(message.offset_ns) + "] ";
  if (message.pieces > 1) lead += fmt::format("({} events joined) ", message.pieces);
  lead += message.label;
  const std::string text = readable(message.content, options.is_brief);
  const auto lines = lines_of(text);
  if (lines.size() == 1) return printer.line(style_of(message.direction), lead + " ", lines[0]);
  printer.line(style_of(message.direction), lead);
  print_indented(printer, lines);
}

void print_times(Printer& printer, const storage::Summary& summary, const storage::Timing& timing) {
  std::string text = "started " + iso_time(summary.started_ns) + ", head after " + milliseconds(timing.wait_ns) +
                     ", ended after " + milliseconds(timing.total_ns);
  if (summary.expires_ns != 0) text += ", expires " + iso_time(summary.expires_ns);
  printer.line(Style::faint, text);
}

Transcript transcript_to_show(const storage::Recording& recording, std::size_t index, const Limits& limits,
                              const ShowOptions& options) {
  Transcript transcript = transcribe(recording, index, limits, options.is_brief ? Extent::brief : Extent::whole);
  if (options.hide_volatile) drop_volatile(transcript);
  if (!options.each_event && !options.times) join_model_stream(transcript);
  return transcript;
}

void print_interaction(Printer& printer, const storage::Recording& recording, std::size_t index,
                       const Transcript& transcript, const ShowOptions& options) {
  const ResponseHead& response = transcript.response;
  printer.line(Style::heading, (options.numbers ? fmt::format("#{} ", index) : "") + title(transcript.request));
  if (options.times) print_times(printer, recording.summary(index), recording.timing(index));
  print_side(printer, Direction::to_server, transcript.request.headers, transcript.request_body, options.is_brief);
  printer.line(Style::heading, trim("< " + status_text(response.status) + " " + response.reason));
  print_side(printer, Direction::to_client, response.headers, transcript.response_body, options.is_brief);
  for (const Message& message : transcript.messages) print_message(printer, message, options);
  if (transcript.outcome != Outcome::complete) printer.line(Style::faint, fmt::format("({})", transcript.ending));
}

/// Requests that waited for their answers at the same time were stored in an order of chance, so those are sorted.
void sort_concurrent(const storage::Recording& recording, std::vector<std::size_t>& indexes) {
  std::vector<std::uint64_t> earliest_from(indexes.size() + 1, UINT64_MAX);
  for (std::size_t at = indexes.size(); at-- > 0;) {
    earliest_from[at] = std::min(earliest_from[at + 1], recording.summary(at).started_ns);
  }
  std::vector<std::tuple<std::size_t, std::string, Digest>> keys;
  std::size_t group = 0;
  std::uint64_t answered = 0;
  for (std::size_t at = 0; at < indexes.size(); ++at) {
    if (earliest_from[at] >= answered) ++group;
    keys.emplace_back(group, title(recording.request(at)), recording.fingerprint(at));
    // Imported times need not rise, and one that took no time overlaps nothing.
    const std::uint64_t wait_ns = recording.timing(at).wait_ns;
    answered = wait_ns == 0 ? 0 : std::max(answered, recording.summary(at).started_ns + wait_ns);
  }
  std::ranges::stable_sort(indexes, [&](std::size_t a, std::size_t b) { return keys[a] < keys[b]; });
}

std::vector<std::size_t> indexes_to_show(const storage::Recording& recording, std::optional<std::size_t> only,
                                         const ShowOptions& options) {
  if (only) return {*only};
  std::vector<std::size_t> indexes(recording.size());
  std::iota(indexes.begin(), indexes.end(), 0);
  if (options.is_brief) sort_concurrent(recording, indexes);
  return indexes;
}

std::string content_json(const ShownContent& content) {
  JsonObject json;
  json.number("size", content.size).text("sha256", to_hex(content.digest));
  if (const auto value = content.json()) return json.raw("json", compact_json(*value)).json();
  return (content.is_text() ? json.text("text", content.bytes) : json).json();
}

std::string side_json(JsonObject json, const Headers& headers, const ShownContent& body) {
  JsonArray list;
  for (const auto& [name, value] : headers) list.add(JsonObject().text("name", name).text("value", value).json());
  return json.raw("headers", list.json()).raw("body", content_json(body)).json();
}

std::string interaction_json(const storage::Recording& recording, std::size_t index, const Transcript& transcript,
                             bool times) {
  JsonArray messages;
  for (const Message& message : transcript.messages) {
    JsonObject json;
    json.text("from", message.direction == Direction::to_server ? "client" : "server").text("label", message.label);
    if (times) json.number("offset_ns", message.offset_ns);
    messages.add(json.number("events", message.pieces).raw("body", content_json(message.content)).json());
  }
  const RequestHead& request = transcript.request;
  const ResponseHead& response = transcript.response;
  JsonObject json;
  json.number("index", index);
  if (times)
    json.text("started", iso_time(recording.summary(index).started_ns))
        .number("total_ns", recording.timing(index).total_ns);
  return json
      .raw("request", side_json(JsonObject().text("method", request.method).text("url", url_of(request)),
                                request.headers, transcript.request_body))
      .raw("response", side_json(JsonObject().number("status", response.status).text("reason", response.reason),
                                 response.headers, transcript.response_body))
      .raw("messages", messages.json())
      .text("ending", transcript.ending)
      .json();
}

}  // namespace

void show(Printer& printer, const storage::Recording& recording, std::optional<std::size_t> only, const Limits& limits,
          const ShowOptions& options) {
  const Strings learned = only ? Strings() : Learned::of(recording).sentences();
  for (const std::string& sentence : learned) printer.line(Style::faint, "learned: ", sentence);
  const std::vector<std::size_t> indexes = indexes_to_show(recording, only, options);
  for (const std::size_t index : indexes) {
    if (index != indexes.front() || !learned.empty()) printer.line(Style::plain, "");
    print_interaction(printer, recording, index, transcript_to_show(recording, index, limits, options), options);
  }
}

void show_json(Output& output, const storage::Recording& recording, std::optional<std::size_t> only,
               const Limits& limits, const ShowOptions& options) {
  JsonArray learned;
  for (const std::string& sentence : Learned::of(recording).sentences()) learned.add(json_string(sentence));
  output.write(R"({"learned":)" + learned.json() + R"(,"interactions":[)");
  const std::vector<std::size_t> indexes = indexes_to_show(recording, only, options);
  for (const std::size_t index : indexes) {
    output.write(index == indexes.front() ? "\n" : ",\n");
    output.write(
        interaction_json(recording, index, transcript_to_show(recording, index, limits, options), options.times));
  }
  output.write("\n]}\n");
}

}  // namespace ouli::review
