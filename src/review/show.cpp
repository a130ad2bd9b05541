#include "src/review/show.hpp"

#include <fmt/core.h>

#include "proxy/base/text.hpp"
#include "proxy/recordings/unchanged.hpp"
#include "proxy/rules/header_roles.hpp"
#include "src/review/transcript.hpp"
#include "storage/common/sha256.hpp"

namespace ouli::review {
namespace {

constexpr std::size_t longest_hex_dump = 256;
constexpr std::size_t hex_row_bytes = 16;
constexpr std::string_view indent = "    ";

Style style_of(Direction direction) { return direction == Direction::to_server ? Style::sent : Style::received; }

std::string milliseconds(std::uint64_t ns) { return fmt::format("{:.1f} ms", static_cast<double>(ns) / 1e6); }

std::string hex_row(std::string_view bytes) {
  std::string hex;
  std::string letters;
  for (const char byte : bytes) {
    hex.append(to_hex(std::string_view(&byte, 1))).append(" ");
    letters += byte >= ' ' && byte <= '~' ? byte : '.';
  }
  return fmt::format("{:<{}}|{}|", hex, 3 * hex_row_bytes + 1, letters);
}

std::string readable(const ShownContent& content) {
  if (const auto json = content.json()) return indented_json(*json);
  if (content.is_text()) return content.bytes;
  std::string text = "(" + content.summary() + ")";
  for (std::size_t at = 0; content.size <= longest_hex_dump && at < content.size; at += hex_row_bytes) {
    text.append("\n").append(hex_row(std::string_view(content.bytes).substr(at, hex_row_bytes)));
  }
  return text + content.fields;
}

void print_indented(Printer& printer, const std::vector<std::string_view>& lines) {
  for (const std::string_view line : lines) printer.line(Style::plain, line.empty() ? "" : indent, line);
}

void print_side(Printer& printer, Direction direction, const Headers& headers, const ShownContent& body) {
  const std::string mark = direction == Direction::to_server ? "> " : "< ";
  for (const Header& header : headers) printer.line(style_of(direction), mark + header.name + ": ", header.value);
  print_indented(printer, lines_of(readable(body)));
}

void print_message(Printer& printer, const Message& message, bool times) {
  std::string lead = message.direction == Direction::to_server ? "-> " : "<- ";
  if (times) lead += "[" + milliseconds(message.offset_ns) + "] ";
  lead += message.label;
  const std::string text = readable(message.content);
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

}  // namespace

void show(Printer& printer, const storage::Recording& recording, std::size_t index, const Limits& limits,
          const ShowOptions& options) {
  Transcript transcript = transcribe(recording, index, limits);
  if (options.hide_volatile) {
    for (Headers* headers : {&transcript.request.headers, &transcript.response.headers}) {
      std::erase_if(*headers, [](const Header& header) { return is_volatile_header(header.name); });
    }
  }
  const ResponseHead& response = transcript.response;
  printer.line(Style::heading, options.numbers ? title(index, transcript.request) : title(transcript.request));
  if (options.times) print_times(printer, recording.summary(index), recording.timing(index));
  print_side(printer, Direction::to_server, transcript.request.headers, transcript.request_body);
  printer.line(Style::heading, trim("< " + status_text(response.status) + " " + response.reason));
  print_side(printer, Direction::to_client, response.headers, transcript.response_body);
  for (const Message& message : transcript.messages) print_message(printer, message, options.times);
  if (transcript.outcome != Outcome::complete) printer.line(Style::faint, fmt::format("({})", transcript.ending));
}

}  // namespace ouli::review
