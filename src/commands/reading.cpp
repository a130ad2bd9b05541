#include "src/commands/reading.hpp"

#include <cstdlib>
#include <fstream>

#include "proxy/base/log.hpp"
#include "proxy/base/text.hpp"
#include "src/settings/values.hpp"
#include "src/text/output.hpp"
#include "storage/common/failure.hpp"

namespace ouli {
namespace {

namespace fs = std::filesystem;

/// A pipe cannot be mapped, so a copy is. The mapping outlives the copy's name.
std::shared_ptr<const storage::Recording> open_piped(const fs::path& pipe, const Settings& settings) {
  const ScratchFolder folder;
  const std::string copy = folder.path() / "piped.ouli";
  std::ifstream input(pipe == "-" ? "/dev/stdin" : pipe, std::ios::binary);
  Output output(copy);
  std::string piece(1 << 16, '\0');
  while (input.read(piece.data(), std::ssize(piece)).gcount() > 0)
    output.write({piece.data(), std::size_t(input.gcount())});
  if (!input.eof()) throw Failure(ErrorCode::io, "cannot read " + pipe.string());
  output.finish();
  try {
    return storage::Recording::open(copy, settings.key);
  } catch (const Failure& failure) {
    std::string message = failure.what();
    if (message.starts_with(copy)) message.replace(0, copy.size(), pipe == "-" ? "standard input" : pipe.string());
    throw Failure(failure.code(), message);
  }
}

}  // namespace

ScratchFolder::ScratchFolder() : path_(fs::temp_directory_path() / "ouli-XXXXXX") {
  if (mkdtemp(path_.data()) != nullptr) return;
  throw Failure(ErrorCode::io, "cannot create " + path_ + ": " + std::generic_category().message(errno));
}

ScratchFolder::~ScratchFolder() {
  std::error_code ignored;
  fs::remove_all(path_, ignored);
}

std::shared_ptr<const storage::Recording> open_recording(const std::filesystem::path& file, const Settings& settings,
                                                         Pipes pipes) {
  std::error_code ignored;
  const bool piped = pipes == Pipes::read && (file == "-" || fs::is_fifo(file, ignored));
  auto recording = piped ? open_piped(file, settings) : storage::Recording::open(file, settings.key);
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
