#include "ouli/reader.hpp"

#include "storage/api/attempt.hpp"
#include "storage/reader/recording.hpp"

namespace ouli {

RecordingReader::RecordingReader(std::shared_ptr<const storage::Recording> recording)
    : recording_(std::move(recording)) {}

Result<RecordingReader> RecordingReader::open(const std::filesystem::path& file,
                                              const std::optional<EncryptionKey>& key) {
  return attempt([&] { return RecordingReader(storage::Recording::open(file, key)); });
}

std::size_t RecordingReader::size() const { return recording_->size(); }

bool RecordingReader::sealed() const { return recording_->sealed(); }

Result<Interaction> RecordingReader::read(std::size_t index) const {
  return attempt([&] { return recording_->load(index); });
}

}  // namespace ouli
