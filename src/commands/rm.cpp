#include <set>

#include "proxy/base/http.hpp"
#include "src/commands/reading.hpp"
#include "src/settings/values.hpp"
#include "src/upkeep/files.hpp"

namespace ouli::upkeep {
namespace {

/// Adds `7`, or all of `7-9`.
void add_numbers(std::set<std::size_t>& numbers, const std::string& word, const Recording& recording) {
  const std::size_t dash = word.find('-', 1);
  const std::size_t first = interaction_index(recording, word.substr(0, dash));
  const std::size_t last = dash == std::string::npos ? first : interaction_index(recording, word.substr(dash + 1));
  if (first > last) reject("the range " + in_quotes(word) + " runs backwards");
  for (std::size_t number = first; number <= last; ++number) numbers.insert(number);
}

int run_rm(const Invocation& invocation) {
  const auto source = open_recording(invocation.operands.front(), invocation.settings, Pipes::refuse);
  std::set<std::size_t> numbers;
  for (std::size_t i = 1; i < invocation.operands.size(); ++i) add_numbers(numbers, invocation.operands[i], *source);

  const auto take = storage::Take::extend(source->file(), options_like(*source, invocation.settings));
  require_unchanged(*source);
  for (const std::size_t number : numbers) take->remove(number);
  take->seal();

  for (const std::size_t number : numbers) {
    const RequestHead request = source->request(number);
    say("removed " + std::to_string(number) + ": " + request.method + " " + url_of(request));
  }
  say(source->file().string() + ": " + counted(source->size() - numbers.size()) +
      " left, numbered anew; the removed bytes stay in the file until \"ouli compact\"");
  return exit_status::success;
}

const RegisterCommand rm_command({.name = "rm",
                                  .summary = "Delete interactions, by number or by a range such as 2-5",
                                  .operands = "FILE N...",
                                  .min_operands = 2,
                                  .max_operands = any_number,
                                  .flags = {"key-env"},
                                  .run = run_rm});

}  // namespace
}  // namespace ouli::upkeep
