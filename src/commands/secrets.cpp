#include <iostream>

#include "proxy/base/http.hpp"
#include "proxy/base/json_writer.hpp"
#include "proxy/recordings/redactions.hpp"
#include "src/commands/reading.hpp"
#include "src/review/secret_rules.hpp"
#include "src/upkeep/files.hpp"

namespace ouli::upkeep {
namespace {

void list_redactions(const Path& file, const Invocation& invocation) {
  const auto recording = open_recording(file, invocation.settings, Pipes::refuse);
  std::uint64_t total = 0;
  bool has_unlisted = false;
  for (std::size_t index = 0; index < recording->size(); ++index) {
    const Redactions redactions = Redactions::of(*recording, index);
    has_unlisted = has_unlisted || redactions.has_unlisted;
    if (redactions.entries.empty()) continue;
    const RequestHead request = recording->request(index);
    for (const auto& [count, place, rule] : redactions.entries) {
      total += count;
      if (invocation.has("json")) {
        std::cout << JsonObject()
                         .text("file", file.string())
                         .number("index", index)
                         .text("method", request.method)
                         .text("url", url_of(request))
                         .text("place", place)
                         .text("rule", rule)
                         .number("count", count)
                         .json()
                  << '\n';
        continue;
      }
      say(file.string() + ": interaction " + std::to_string(index) + " (" + request.method + ' ' + url_of(request) +
          "): " + rule + " in " + place + (count > 1 ? ", " + std::to_string(count) + " times" : ""));
    }
  }
  if (invocation.has("json")) return;
  say(file.string() + ": " + counted(total, "value") + " redacted" +
      (has_unlisted ? ", and others of which the file has no list; \"ouli ls\" marks their interactions" : ""));
}

int run_secrets(const Invocation& invocation) {
  if (invocation.has("rules")) {
    std::cout << secret_rules_page();
    return exit_status::success;
  }
  return for_each_recording(invocation, [&](const Path& file) { list_redactions(file, invocation); });
}

const RegisterCommand secrets_command({.name = "secrets",
                                       .summary = "List where values were redacted, and by which rule",
                                       .operands = "[PATH...]",
                                       .max_operands = any_number,
                                       .flags = {"dir", "key-env"},
                                       .options = {{"json", "", "Print one JSON object a line"},
                                                   {"rules", "", "Print the built-in names and shapes instead"}},
                                       .run = run_secrets});

}  // namespace
}  // namespace ouli::upkeep
