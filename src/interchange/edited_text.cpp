#include "src/interchange/edited_text.hpp"

#include <set>

#include "proxy/base/text.hpp"
#include "proxy/recordings/store.hpp"
#include "src/interchange/editable.hpp"
#include "src/interchange/strict_json.hpp"
#include "src/text/output.hpp"
#include "src/text/text_file.hpp"
#include "storage/common/failure.hpp"

namespace ouli::interchange {
namespace {

/// Tells whether the numbers of a text still mean what they did.
std::string edition_of(const storage::Recording& recording) {
  constexpr std::size_t digits = 16;
  Sha256 hash;
  for (std::size_t index = 0; index < recording.size(); ++index) {
    const storage::Summary summary = recording.summary(index);
    hash.add(bytes_of(summary.request_hash)).add_field(std::to_string(summary.started_ns));
    hash.add_field(std::to_string(summary.status)).add_field(std::to_string(summary.response_bytes));
  }
  return to_hex(hash.finish()).substr(0, digits);
}

/// Of the object that begins at line `first`: the first new line whose key the complaint names, or else the first new
/// one.
std::uint64_t line_of_mistake(std::string_view text, std::uint64_t first, const Json& object, const std::string& before,
                              std::string_view complaint) {
  std::set<std::string_view> old_lines;
  for (const std::string_view line : split_list(before, '\n'))
    old_lines.insert(line.substr(0, line.find_last_not_of(',') + 1));
  const auto last = first + static_cast<std::uint64_t>(std::ranges::count(indented_json(object), '\n'));
  std::optional<std::uint64_t> first_new;
  for (std::uint64_t number = 1; number <= last && !text.empty(); ++number) {
    const std::size_t end = std::min(text.find('\n'), text.size() - 1);
    const std::string_view whole = text.substr(0, end + 1);
    const std::string_view line = trim(whole).substr(0, trim(whole).find_last_not_of(',') + 1);
    text.remove_prefix(end + 1);
    if (number > first && whole.starts_with('{')) break;
    if (number < first || line.empty() || old_lines.contains(line)) continue;
    const std::string_view key = line.starts_with('"') ? line.substr(1, line.find('"', 1) - 1) : "";
    if (!key.empty() && to_lower(complaint).find(to_lower(key)) != std::string::npos) return number;
    if (!first_new) first_new = number;
  }
  return first_new.value_or(first);
}

class EditedTextReader {
 public:
  EditedTextReader(const storage::Recording& source, Policy& policy, storage::Take& take)
      : source_(source), policy_(policy), take_(take) {
    ledger_.continue_from(source);
  }

  /// Sets `shown` to the text that the object had, where it had one. Throws BadEntry.
  void take(const Json& object, std::string& shown) {
    if (given(object["edition"]) && !given(object["request"])) {
      if (object["edition"].text == edition_of(source_)) return;
      throw BadEntry("the recording has changed since this text was made; edit it anew, and copy your changes over");
    }
    ++counts_.total;
    if (!given(object["number"])) {
      ++counts_.added;
      return store_entry(new_entry(object, policy_.settings.limits), {});
    }
    const std::uint64_t index = read_count(object["number"]);
    if (index >= source_.size()) throw BadEntry(R"(no interaction has this "number"; a new one needs none)");
    const EditableInteraction recorded(source_, index, policy_.settings.limits);
    counts_.has_moved = counts_.has_moved || (!kept_.empty() && index < *kept_.rbegin());
    const bool is_copy = !kept_.insert(index).second;
    counts_.added += is_copy ? 1 : 0;
    if (object == recorded.shown()) {
      store(policy_, take_, source_, index, &ledger_);
      return;
    }
    counts_.changed += is_copy ? 0 : 1;
    shown = indented_json(recorded.shown());
    storage::Extensions extensions = source_.extensions(index);
    extensions.erase(storage::ExtensionTag::cut);
    extensions.erase(storage::ExtensionTag::unanswered);
    store_entry(recorded.entry_of(object), extensions);
  }

  EditCounts finish() {
    ledger_.leave_hints(take_);
    counts_.removed = source_.size() - kept_.size();
    return counts_;
  }

 private:
  void store_entry(const Entry& entry, const storage::Extensions& extensions) {
    const std::vector<Chunk>& chunks = entry.interaction.chunks;
    const ChunkSource next_chunk = [&chunks, next = chunks.begin()]() mutable {
      return next == chunks.end() ? std::nullopt : std::optional(view_of(*next++));
    };
    store(policy_, take_, entry.interaction, next_chunk, entry.starts_chain, extensions, &ledger_);
  }

  const storage::Recording& source_;
  Policy& policy_;
  storage::Take& take_;
  SecretLedger ledger_;
  std::set<std::uint64_t> kept_;
  EditCounts counts_;
};

}  // namespace

void write_editable_text(const storage::Recording& recording, const Limits& limits, const std::filesystem::path& file) {
  Output output(file.string());
  Json heading = Json::object();
  heading.add("help", "Change, delete, move or add the objects below. An empty text changes nothing.");
  output.write(compact_json(heading.add("edition", edition_of(recording))) + '\n');
  for (std::size_t index = 0; index < recording.size(); ++index) {
    output.write('\n' + indented_json(EditableInteraction(recording, index, limits).shown()) + '\n');
  }
  output.finish();
}

EditCounts store_edited_text(const std::filesystem::path& file, const storage::Recording& source, Policy& policy,
                             storage::Take& take) {
  EditedTextReader reader(source, policy, take);
  std::optional<JsonStream> json;
  const auto take_object = [&](const Json& object) {
    std::string shown;
    try {
      reader.take(object, shown);
    } catch (const BadEntry& mistake) {
      const std::uint64_t line =
          line_of_mistake(read_text_file(file), json->document_line(), object, shown, mistake.what());
      throw Failure(ErrorCode::corrupt, file.string() + ", line " + std::to_string(line) + ": " + mistake.what());
    }
  };
  json.emplace(file.string(), nullptr, take_object, nullptr);
  TextReader text(file);
  bool is_blank = true;
  for (std::string_view piece = text.next(); !piece.empty(); piece = text.next()) {
    is_blank = is_blank && trim(piece).empty();
    json->write(piece);
  }
  if (is_blank) return {};
  json->finish();
  return reader.finish();
}

}  // namespace ouli::interchange
