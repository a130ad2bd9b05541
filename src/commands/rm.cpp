#include <set>

#include "proxy/base/http.hpp"
#include "src/commands/reading.hpp"
#include "src/settings/values.hpp"
#include "src/upkeep/files.hpp"
#include "storage/writer/dictionary.hpp"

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

/// Tombstones say what is left and where its chains start, but keep the bytes. So this take is only read, not sealed.
std::shared_ptr<const Recording> without(const Recording& source, const std::set<std::size_t>& numbers,
                                         const storage::WriteOptions& options) {
  const auto take = storage::Take::extend(source.file(), options);
  require_unchanged(source);
  for (const std::size_t number : numbers) take->remove(number);
  return take->snapshot();
}

int run_rm(const Invocation& invocation) {
  const auto source = open_recording(invocation.operands.front(), invocation.settings, Pipes::refuse);
  std::set<std::size_t> numbers;
  for (std::size_t i = 1; i < invocation.operands.size(); ++i) add_numbers(numbers, invocation.operands[i], *source);

  storage::WriteOptions options = options_like(*source, invocation.settings);
  options.dense = true;
  const auto left = without(*source, numbers, options);
  const auto take = storage::Take::rewrite(*source, options);
  // The old dictionary may quote the removed bodies.
  if (options.codec == storage::Codec::zstd) {
    if (const auto dictionary = storage::train_dictionary(*left)) take->use_dictionary(*dictionary);
  }
  take->copy_from(*left, progress_line("rewriting " + source->file().string()));
  take->seal();

  for (const std::size_t number : numbers) {
    const RequestHead request = source->request(number);
    say("removed " + std::to_string(number) + ": " + request.method + " " + url_of(request));
  }
  say(source->file().string() + ": " + counted(source->size() - numbers.size()) + " left, numbered anew");
  return exit_status::success;
}

const RegisterCommand rm_command({.name = "rm",
                                  .summary = "Delete interactions, by number or by a range such as 2-5",
                                  .operands = "FILE N...",
                                  .min_operands = 2,
                                  .max_operands = any_number,
                                  .flags = {"key-env", "transcripts"},
                                  .run = run_rm});

}  // namespace
}  // namespace ouli::upkeep
