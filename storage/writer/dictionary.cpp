#include "storage/writer/dictionary.hpp"

#include <zdict.h>

#include <algorithm>
#include <unordered_set>

#include "storage/common/sha256.hpp"
#include "storage/format/codec.hpp"

namespace ouli::storage {
namespace {

/// A larger body gains next to nothing from a dictionary.
constexpr std::size_t max_sample = 128 << 10;
constexpr std::size_t max_sampled = 8 << 20;
/// zstd's own default.
constexpr std::size_t largest_dictionary = 110 << 10;

struct Samples {
  std::string bytes;
  std::vector<std::size_t> sizes;
};

/// Distinct bodies, from all over the recording.
Samples samples_of(const Recording& recording) {
  std::uint64_t total = 0;
  for (std::size_t index = 0; index < recording.size(); ++index) {
    const Summary summary = recording.summary(index);
    total += std::min<std::uint64_t>(summary.request_bytes + summary.response_bytes, max_sample);
  }
  Samples samples;
  std::unordered_set<Digest, DigestHash> seen;
  for (std::size_t index = 0; index < recording.size(); index += total / max_sampled + 1) {
    ChunkCursor cursor = recording.chunks(index);
    for (auto chunk = cursor.next(); chunk && samples.bytes.size() < max_sampled; chunk = cursor.next()) {
      const std::size_t size = chunk->data.size();
      if (size <= max_never_compressed || size > max_sample) continue;
      if (!seen.insert(Sha256().add(chunk->data).finish()).second) continue;
      samples.bytes += chunk->data;
      samples.sizes.push_back(size);
    }
  }
  return samples;
}

std::size_t stored_size(const Samples& samples, std::string_view dictionary) {
  const Compressor compressor(Codec::zstd, true, dictionary);
  std::size_t stored = dictionary.size();
  std::size_t position = 0;
  for (const std::size_t size : samples.sizes) {
    const std::optional<std::string> packed = compressor.compress({&samples.bytes[position], size});
    stored += packed ? packed->size() : size;
    position += size;
  }
  return stored;
}

}  // namespace

std::optional<std::string> train_dictionary(const Recording& recording) {
  const Samples samples = samples_of(recording);
  std::optional<std::string> best;
  std::size_t best_size = stored_size(samples, {});
  // Which size pays depends on how much the bodies share, so grow it while that helps.
  for (std::size_t capacity = 2 << 10; capacity <= std::min(largest_dictionary, samples.bytes.size() / 8);
       capacity *= 3) {
    std::string dictionary(capacity, '\0');
    const std::size_t size = ZDICT_trainFromBuffer(dictionary.data(), capacity, samples.bytes.data(),
                                                   samples.sizes.data(), static_cast<unsigned>(samples.sizes.size()));
    if (ZDICT_isError(size) != 0) break;
    dictionary.resize(size);
    const std::size_t stored = stored_size(samples, dictionary);
    if (stored >= best_size) break;
    best = std::move(dictionary);
    best_size = stored;
  }
  return best;
}

}  // namespace ouli::storage
