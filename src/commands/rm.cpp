#include <set>

#include "proxy/base/http.hpp"
#include "proxy/recordings/learned.hpp"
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

using Removal = std::function<void(storage::Take&)>;

/// A removal says what is left and where its chains start, but keeps the bytes. So this take is only read, not sealed.
std::shared_ptr<const Recording> without(const Recording& source, const Removal& remove,
                                         const storage::WriteOptions& options) {
  const auto take = storage::Take::extend(source.file(), options);
  require_unchanged(source);
  remove(*take);
  return take->snapshot();
}

void rewrite_without(const Recording& source, const Removal& remove, const Settings& settings) {
  storage::WriteOptions options = options_like(source, settings);
  options.dense = true;
  const auto left = without(source, remove, options);
  const auto take = storage::Take::replace(source.file(), options);
  require_unchanged(source);
  // The old dictionary may quote the removed bodies.
  if (options.codec == storage::Codec::zstd) {
    if (const auto dictionary = storage::train_dictionary(*left)) take->use_dictionary(*dictionary);
  }
  take->copy_from(*left, progress_line("rewriting " + source.file().string()));
  take->seal();
}

void remove_learned(const Path& file, const Settings& settings) {
  constexpr auto tag = storage::ExtensionTag::learned;
  const auto source = open_recording(file, settings, Pipes::refuse);
  if (source->extension(tag).value_or("").empty()) return say(file.string() + ": nothing was learned");
  rewrite_without(*source, [](storage::Take& take) { take.set_extension(tag, ""); }, settings);
  for (const std::string& sentence : Learned::of(*source).sentences())
    say(file.string() + ": removed that " + sentence);
}

int run_rm(const Invocation& invocation) {
  if (invocation.has("learned")) {
    return for_each_recording(invocation, [&](const Path& file) { remove_learned(file, invocation.settings); });
  }
  if (invocation.operands.size() < 2)
    reject("an argument is missing; give the numbers of the interactions, or --learned");
  const auto source = open_recording(invocation.operands.front(), invocation.settings, Pipes::refuse);
  std::set<std::size_t> numbers;
  for (std::size_t i = 1; i < invocation.operands.size(); ++i) add_numbers(numbers, invocation.operands[i], *source);
  const Removal remove = [&](storage::Take& take) {
    for (const std::size_t number : numbers) take.remove(number);
  };
  rewrite_without(*source, remove, invocation.settings);

  for (const std::size_t number : numbers) {
    const RequestHead request = source->request(number);
    say("removed " + std::to_string(number) + ": " + request.method + " " + url_of(request));
  }
  say(source->file().string() + ": " + counted(source->size() - numbers.size()) + " left, numbered anew");
  return exit_status::success;
}

const RegisterCommand rm_command({.name = "rm",
                                  .summary = "Delete interactions, by number or by a range such as 2-5",
                                  .operands = "FILE N... | --learned FILE...",
                                  .min_operands = 1,
                                  .max_operands = any_number,
                                  .flags = {"key-env", "transcripts"},
                                  .options = {{"learned", "",
                                               "Delete what the mode learn has stored, and no interaction"}},
                                  .run = run_rm});

}  // namespace
}  // namespace ouli::upkeep
