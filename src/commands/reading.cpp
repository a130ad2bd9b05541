#include "commands/reading.hpp"

#include "base/log.hpp"
#include "base/text.hpp"
#include "settings/values.hpp"

namespace ouli {

std::shared_ptr<const storage::Recording> open_recording(const std::filesystem::path& file, const Settings& settings) {
  auto recording = storage::Recording::open(file, settings.key);
  for (const std::string& warning : recording->warnings()) log::warn(warning);
  return recording;
}

std::size_t interaction_index(const storage::Recording& recording, const std::string& operand) {
  const auto index = parse_unsigned(std::string_view(operand).substr(operand.starts_with('#') ? 1 : 0));
  if (index && *index < recording.size()) return *index;
  const std::size_t size = recording.size();
  reject(recording.file().string() + " has no interaction " + in_quotes(operand) +
         (size == 0 ? "; it holds none" : "; its numbers go from 0 to " + std::to_string(size - 1)));
}

}  // namespace ouli
