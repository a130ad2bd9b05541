#include "src/review/diff_report.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <map>
#include <set>

#include "proxy/base/json_writer.hpp"
#include "proxy/recordings/names.hpp"
#include "src/upkeep/files.hpp"

namespace ouli::review {
namespace {

using Diffs = std::span<const RecordingDiff>;
using upkeep::counted;

/// GitHub takes 65,536 characters in a pull request's body.
constexpr std::size_t most_markdown_bytes = 60'000;
constexpr std::size_t least_markdown_of_a_recording = 600;
constexpr std::size_t block_frame_bytes = 64;
constexpr std::size_t fewest_recordings_of_a_common_change = 3;

struct ReportLine {
  Style style = Style::plain;
  std::string lead;
  std::string rest;
};
using ReportLines = std::vector<ReportLine>;

/// A change that several recordings have, such as an edit of a shared prompt, is told once. This maps each to its
/// number, counted from 1, and lists them in that order.
struct CommonChanges {
  CommonChanges() = default;
  explicit CommonChanges(Diffs recordings) {
    std::map<Change, std::set<const RecordingDiff*>> found_in;
    for (const RecordingDiff& recording : recordings) {
      for (const InteractionDiff& interaction : recording.interactions) {
        for (const Change& change : interaction.changes) {
          auto& holders = found_in[change];
          if (!holders.insert(&recording).second || holders.size() != fewest_recordings_of_a_common_change) continue;
          list.push_back(change);
          numbers[change] = list.size();
        }
      }
    }
  }

  std::vector<Change> list;
  std::map<Change, std::size_t> numbers;
};

Style style_of_kind(DiffKind kind) {
  return kind == DiffKind::added ? Style::added : kind == DiffKind::removed ? Style::removed : Style::changed;
}

/// `1 added, 0 removed, 2 changed`, and the rarer kinds where they occur.
template <typename Items>
std::string tally(const Items& items) {
  std::string text;
  for (const DiffKind kind :
       {DiffKind::added, DiffKind::removed, DiffKind::changed, DiffKind::moved, DiffKind::renamed}) {
    const auto count = std::ranges::count_if(items, [&](const auto& item) { return item.kind == kind; });
    if (count > 0 || kind <= DiffKind::changed)
      text += fmt::format("{}{} {}", text.empty() ? "" : ", ", count, name_of(kind));
  }
  return text;
}

std::string folded_note(std::size_t count) {
  return '(' + counted(count, "value") + (count == 1 ? " differs" : " differ") + " only in ids or times)";
}

/// Such recordings are named last, since a reviewer has nothing to read in them.
bool is_only_folded(const RecordingDiff& recording) {
  return recording.kind == DiffKind::changed && recording.interactions.empty() && recording.learned.empty() &&
         recording.error.empty();
}

/// `1-3, 5` for sorted numbers.
std::string number_ranges(const std::set<std::size_t>& numbers) {
  std::string text;
  for (const std::size_t number : numbers) {
    const bool continues = numbers.contains(number - 1);
    if (continues && numbers.contains(number + 1)) continue;
    text.append(continues ? "-" : text.empty() ? "" : ", ").append(std::to_string(number));
  }
  return text;
}

/// Lays a diff out in lines: for a terminal, or for a `diff` block, which colours a line by its first character.
class ReportLayout {
 public:
  ReportLayout(const CommonChanges& common, bool is_block) : common_(common), is_block_(is_block) {}

  ReportLines of_common_changes() {
    for (std::size_t at = 0; at < common_.list.size(); ++at) add(common_.list[at], fmt::format("[{}] ", at + 1));
    return std::exchange(lines_, {});
  }

  ReportLines of(const RecordingDiff& recording) {
    if (!recording.error.empty()) lines_.push_back({Style::faint, "not compared: " + recording.error});
    for (const InteractionDiff& interaction : recording.interactions) add(interaction);
    if (!recording.learned.empty()) add_heading(DiffKind::changed, "what was learned");
    for (const Change& change : recording.learned) add(change);
    if (recording.folded > 0) lines_.push_back({Style::faint, folded_note(recording.folded)});
    return std::exchange(lines_, {});
  }

 private:
  void add_heading(DiffKind kind, const std::string& text, const std::string& rest = {}) {
    const std::string mark = kind == DiffKind::added ? "+ " : kind == DiffKind::removed ? "- " : "@@ ";
    if (is_block_)
      return lines_.push_back(
          {Style::plain, fmt::format("{}{} {}{}", mark, name_of(kind), text, rest), mark == "@@ " ? " @@" : ""});
    lines_.push_back({style_of_kind(kind), fmt::format("{:<8}{}", name_of(kind), text), rest});
  }

  void add(const InteractionDiff& interaction) {
    const bool is_alone = interaction.kind == DiffKind::added || interaction.kind == DiffKind::removed;
    add_heading(interaction.kind,
                fmt::format("#{} {}{}", interaction.index, interaction.request,
                            is_alone ? " (" + status_text(interaction.status) + ')' : ""),
                interaction.old_index == interaction.index ? "" : fmt::format(" (was #{})", interaction.old_index));
    std::set<std::size_t> common;
    for (const Change& change : interaction.changes) {
      const auto found = common_.numbers.find(change);
      found == common_.numbers.end() ? add(change) : void(common.insert(found->second));
    }
    if (!common.empty()) lines_.push_back({Style::faint, "  as above: [" + number_ranges(common) + ']'});
  }

  void add(const Change& change, const std::string& number = {}) {
    const std::string place = number + change.place + ": ";
    const std::string margin = is_block_ ? "" : "  ";
    // Two long values are easier to compare one above the other.
    constexpr std::size_t longest_side_by_side = 100;
    if (change.before && change.after && !is_block_ &&
        change.before->size() + change.after->size() <= longest_side_by_side) {
      return lines_.push_back({Style::changed, "  ~ " + place, *change.before + " -> " + *change.after});
    }
    if (change.before) lines_.push_back({Style::removed, margin + "- " + place, *change.before});
    if (change.after) lines_.push_back({Style::added, margin + "+ " + place, *change.after});
  }

  const CommonChanges& common_;
  bool is_block_;
  ReportLines lines_;
};

void print_report_lines(Printer& printer, const ReportLines& lines, const std::string& margin) {
  for (const auto& [style, lead, rest] : lines) printer.line(style, margin + lead, rest);
}

/// More backticks than any run in `text` has.
std::string fence_for(std::string_view text, std::size_t fewest) {
  std::size_t run = 0;
  for (const char c : text) fewest = std::max(fewest, (run = c == '`' ? run + 1 : 0) + 1);
  std::string fence(fewest, '`');
  return fence;
}

std::string code_span(std::string_view bytes) {
  const std::string text = printable(bytes);
  const std::string fence = fence_for(text, 1);
  return fence.size() == 1 ? fence + text + fence : fence + ' ' + text + ' ' + fence;
}

std::string diff_block(const ReportLines& lines, std::size_t room) {
  if (lines.empty()) return "";
  std::string text;
  std::size_t shown = 0;
  for (; shown < lines.size(); ++shown) {
    const std::string line = printable(lines[shown].lead + lines[shown].rest) + '\n';
    if (text.size() + line.size() + 2 * fence_for(line, 3).size() > room) break;
    text += line;
  }
  if (shown < lines.size())
    text += "(" + counted(lines.size() - shown, "more line") + ", which \"ouli diff\" prints)\n";
  const std::string fence = fence_for(text, 3);
  return '\n' + fence + "diff\n" + text + fence + '\n';
}

/// The most that each may take so that all fit. What the small ones leave goes to the others.
std::size_t fair_share(std::vector<std::size_t> sizes, std::size_t room) {
  std::ranges::sort(sizes);
  for (std::size_t at = 0; at < sizes.size(); room -= sizes[at++]) {
    if (const std::size_t share = room / (sizes.size() - at); sizes[at] > share) return share;
  }
  return most_markdown_bytes;
}

/// A test's name reads better than its file's.
std::string shown_name(const std::string& file) {
  const std::filesystem::path path = file;
  const std::string name = recording_name(path);
  return name.starts_with("file:") || name == path.stem() ? file : name;
}

std::string change_list(const std::vector<Change>& changes) {
  JsonArray list;
  for (const auto& [place, before, after] : changes) {
    list.add(JsonObject().text("place", place).text_or_null("before", before).text_or_null("after", after).json());
  }
  return list.json();
}

std::string json_of_recording(const RecordingDiff& recording) {
  JsonArray interactions;
  for (const InteractionDiff& one : recording.interactions) {
    const auto unless = [&](DiffKind kind, std::size_t index) {
      return one.kind == kind ? std::nullopt : std::optional<std::uint64_t>(index);
    };
    interactions.add(JsonObject()
                         .text("kind", name_of(one.kind))
                         .number("index", unless(DiffKind::removed, one.index))
                         .number("old_index", unless(DiffKind::added, one.old_index))
                         .text("request", one.request)
                         .number("status", one.status)
                         .raw("changes", change_list(one.changes))
                         .json());
  }
  JsonObject json;
  json.text("kind", name_of(recording.kind)).text("name", recording_name(recording.file)).text("file", recording.file);
  if (!recording.old_file.empty()) json.text("old_file", recording.old_file);
  if (!recording.error.empty()) json.text("error", recording.error);
  json.raw("interactions", interactions.json()).raw("learned", change_list(recording.learned));
  return json.number("folded", recording.folded).json();
}

}  // namespace

void print_diff(Printer& printer, const RecordingDiff& recording) {
  print_report_lines(printer, ReportLayout(CommonChanges(), false).of(recording), "");
  if (!recording.interactions.empty()) printer.line(Style::heading, tally(recording.interactions));
}

void print_diffs(Printer& printer, Diffs recordings) {
  if (recordings.empty()) return;
  const CommonChanges common(recordings);
  ReportLayout layout(common, false);
  if (!common.list.empty()) {
    printer.line(Style::heading, "in several recordings");
    print_report_lines(printer, layout.of_common_changes(), "");
    printer.line(Style::plain, "");
  }
  for (const RecordingDiff& recording : recordings) {
    if (is_only_folded(recording)) continue;
    printer.line(Style::heading, fmt::format("{:<8}{}", name_of(recording.kind), shown_name(recording.file)),
                 recording.old_file.empty() ? "" : " (was " + shown_name(recording.old_file) + ')');
    print_report_lines(printer, layout.of(recording), "  ");
    printer.line(Style::plain, "");
  }
  for (const RecordingDiff& recording : recordings) {
    if (is_only_folded(recording))
      printer.line(Style::faint, "changed " + shown_name(recording.file) + ' ' + folded_note(recording.folded));
  }
  printer.line(Style::heading, "recordings: " + tally(recordings));
}

std::string markdown_of(Diffs recordings) {
  if (recordings.empty()) return "";
  const CommonChanges common(recordings);
  ReportLayout layout(common, true);
  std::string text = "### Recordings: " + tally(recordings) + '\n';
  if (!common.list.empty()) {
    text += "\n**In several recordings**\n" + diff_block(layout.of_common_changes(), most_markdown_bytes / 4);
  }
  std::vector<std::pair<std::string, ReportLines>> sections;
  std::vector<std::size_t> sizes;
  for (const RecordingDiff& recording : recordings) {
    if (is_only_folded(recording)) continue;
    const auto& [heading, lines] = sections.emplace_back(
        fmt::format("\n**{}** {}{}\n", name_of(recording.kind), code_span(shown_name(recording.file)),
                    recording.old_file.empty() ? "" : ", was " + code_span(shown_name(recording.old_file))),
        layout.of(recording));
    sizes.push_back(heading.size() + diff_block(lines, most_markdown_bytes).size());
  }
  const auto room = [&] { return most_markdown_bytes - std::min(most_markdown_bytes, text.size()); };
  const std::size_t share = std::max(fair_share(sizes, room()), least_markdown_of_a_recording);
  std::size_t shown = 0;
  for (; shown < sections.size() && room() > 0; ++shown) {
    const auto& [heading, lines] = sections[shown];
    text += heading + diff_block(lines, std::min(room(), share - std::min(share, heading.size() + block_frame_bytes)));
  }
  if (shown < sections.size())
    text += "\nAnd " + counted(sections.size() - shown, "more recording") + ", which `ouli diff` prints.\n";
  if (sections.size() < recordings.size())
    text += "\nOnly ids or times differ in " + counted(recordings.size() - sections.size(), "recording") + ".\n";
  return text;
}

std::string json_of(Diffs recordings) {
  JsonArray list;
  for (const RecordingDiff& recording : recordings) list.add(json_of_recording(recording));
  return JsonObject().raw("recordings", list.json()).json() + '\n';
}

}  // namespace ouli::review
