#include <algorithm>
#include <iostream>

#include "proxy/base/failure_names.hpp"
#include "proxy/base/http.hpp"
#include "proxy/base/json_writer.hpp"
#include "proxy/base/outcome.hpp"
#include "proxy/recordings/names.hpp"
#include "src/commands/reading.hpp"
#include "src/settings/values.hpp"
#include "src/upkeep/files.hpp"
#include "storage/common/clock.hpp"
#include "storage/common/sha256.hpp"

namespace ouli::upkeep {
namespace {

constexpr std::size_t size_width = 10;
constexpr std::size_t time_width = 16;

std::string right(std::string_view text, std::size_t width) {
  return std::string(width - std::min(width, text.size()), ' ').append(text).append("  ");
}

std::string left(std::string_view text, std::size_t width) {
  return std::string(text).append(width - std::min(width, text.size()) + 2, ' ');
}

std::string bracketed(const Strings& notes) { return notes.empty() ? "" : "  [" + joined(notes, ", ") + "]"; }

std::string_view codec_name(storage::Codec codec) {
  return std::array{"none", "lz4", "zstd"}.at(static_cast<std::size_t>(codec));
}

Strings flag_names(const storage::Summary& summary) {
  Strings names;
  unsigned bit = 1;
  for (const char* name : {"websocket", "streaming", "compressed", "redacted", "encrypted"}) {
    if ((summary.flags & bit) != 0) names.emplace_back(name);
    bit <<= 1;
  }
  return names;
}

std::string interaction_json(const Recording& recording, std::size_t index) {
  const storage::Summary summary = recording.summary(index);
  const std::string failure = failure_name(summary.status, summary.outcome, recording.cut(index));
  JsonArray flags;
  for (const std::string& name : flag_names(summary)) flags.add(json_string(name));
  return JsonObject()
      .text("file", recording.file().string())
      .number("index", index)
      .text("method", summary.method)
      .text("host", summary.host)
      .text("url", url_of(recording.request(index)))
      .number("status", summary.status)
      .number("request_bytes", summary.request_bytes)
      .number("response_bytes", summary.response_bytes)
      .text("started", iso_time(summary.started_ns))
      .raw("expires", summary.expires_ns == 0 ? "null" : json_string(iso_time(summary.expires_ns)))
      .flag("expired", is_past(summary.expires_ns))
      .text("outcome", name_of(summary.outcome))
      .raw("failure", failure.empty() ? "null" : json_string(failure))
      .raw("flags", flags.json())
      .text("request_hash", to_hex(summary.request_hash))
      .text("previous_hash", to_hex(summary.previous_hash))
      .json();
}

void print_interactions(const Recording& recording) {
  const std::size_t number_width = std::to_string(std::max<std::size_t>(recording.size(), 1) - 1).size();
  const auto row = [&](std::string_view number, std::string_view status, std::string_view sent,
                       std::string_view received, std::string_view method, const std::string& url) {
    say(right(number, number_width) + left(status, 6) + right(sent, size_width) + right(received, size_width) +
        left(method, 7) + url);
  };
  row("N", "STATUS", "SENT", "RECEIVED", "METHOD", "URL");
  for (std::size_t index = 0; index < recording.size() && std::cout; ++index) {
    const storage::Summary summary = recording.summary(index);
    Strings notes = flag_names(summary);
    const std::string failure = failure_name(summary.status, summary.outcome, recording.cut(index));
    if (summary.outcome != Outcome::complete && summary.status != 0) notes.emplace_back(name_of(summary.outcome));
    if (!failure.empty()) notes.push_back(failure);
    if (is_past(summary.expires_ns)) notes.emplace_back("expired");
    row(std::to_string(index), summary.status == 0 ? "-" : std::to_string(summary.status),
        size_text(summary.request_bytes), size_text(summary.response_bytes), summary.method,
        url_of(recording.request(index)) + bracketed(notes));
  }
}

/// When its latest interaction began.
std::optional<std::string> recorded_at(const Recording& recording) {
  if (recording.size() == 0) return std::nullopt;
  return iso_time(recording.summary(recording.size() - 1).started_ns);
}

std::string recording_json(const Recording& recording) {
  return JsonObject()
      .text("file", recording.file().string())
      .text("name", recording_name(recording.file()))
      .number("interactions", recording.size())
      .number("bytes", recording.stored_bytes())
      .text_or_null("recorded", recorded_at(recording))
      .flag("sealed", recording.sealed())
      .flag("encrypted", recording.encrypted())
      .text("compression", codec_name(recording.codec()))
      .json();
}

void print_folder_row(std::string_view count, std::string_view size, std::string_view time, const std::string& file) {
  say(right(count, 12) + right(size, size_width) + left(time, time_width) + file);
}

void print_recording(const Recording& recording) {
  Strings notes;
  if (!recording.sealed()) notes.emplace_back("not sealed");
  if (recording.codec() != storage::Codec::none) notes.emplace_back(codec_name(recording.codec()));
  if (recording.encrypted()) notes.emplace_back("encrypted");
  std::string time = recorded_at(recording).value_or("-").substr(0, time_width);
  std::ranges::replace(time, 'T', ' ');
  print_folder_row(std::to_string(recording.size()), size_text(recording.stored_bytes()), time,
                   recording.file().string() + bracketed(notes));
}

bool list_folder(const Path& folder, const Invocation& invocation) {
  const std::vector<Path> files = recordings_in(folder);
  if (!invocation.has("json") && !files.empty()) print_folder_row("INTERACTIONS", "SIZE", "RECORDED (UTC)", "FILE");
  bool all_read = true;
  for (const Path& file : files) {
    all_read &= succeeds(invocation.settings, [&] {
      const auto recording = Recording::open(file, invocation.settings.key);
      if (!invocation.has("json")) return print_recording(*recording);
      std::cout << recording_json(*recording) << '\n';
    });
  }
  return all_read;
}

void list_file(const Path& file, const Invocation& invocation) {
  const auto recording = open_recording(file, invocation.settings);
  if (invocation.has("json")) {
    for (std::size_t index = 0; index < recording->size() && std::cout; ++index) {
      std::cout << interaction_json(*recording, index) << '\n';
    }
    return;
  }
  if (invocation.operands.size() > 1) say(file.string() + ":");
  print_interactions(*recording);
}

int run_ls(const Invocation& invocation) {
  int status = exit_status::success;
  for (const Path path : paths_of(invocation)) {
    const bool listed = succeeds(invocation.settings, [&] {
      if (!is_folder(path)) return list_file(path, invocation);
      if (!list_folder(path, invocation)) status = exit_status::failure;
    });
    if (!listed) status = exit_status::failure;
  }
  return status;
}

const RegisterCommand ls_command({.name = "ls",
                                  .summary = "List the recordings in a folder, or the interactions in a file",
                                  .operands = "[PATH...]",
                                  .max_operands = any_number,
                                  .flags = {"dir", "key-env"},
                                  .options = {{"json", "", "Print one JSON object a line"}},
                                  .run = run_ls});

}  // namespace
}  // namespace ouli::upkeep
