#include "storage/files/identity.hpp"

#include "storage/common/failure.hpp"
#include "storage/common/sha256.hpp"
#include "storage/files/mapping.hpp"
#include "storage/format/bytes.hpp"
#include "storage/format/header.hpp"

namespace ouli::storage {

Digest identity_of(const Path& file) {
  try {
    const Mapping mapping(file, Pages::let_go);
    const std::string_view bytes = mapping.bytes();
    std::string facts(bytes.substr(0, header_size));
    const bool is_sealed = facts.size() == header_size && decode_header(facts).file_size == bytes.size();
    put<8>(facts, bytes.size());
    // A sealed header holds the checksums of all the rest.
    if (!is_sealed) facts += bytes_of(Sha256().add(bytes).finish());
    return Sha256().add(facts).finish();
  } catch (const Failure& failure) {
    if (failure.code() != ErrorCode::not_found) throw;
    return {};
  }
}

FileHeader header_of(const Path& file) {
  try {
    const Mapping mapping(file, Pages::let_go);
    const std::string_view bytes = mapping.bytes();
    return bytes.size() >= header_size && bytes.starts_with(magic) ? decode_header(bytes) : FileHeader();
  } catch (const Failure& failure) {
    if (failure.code() != ErrorCode::not_found) throw;
    return {};
  }
}

bool was_touched_since(const Path& file, std::chrono::system_clock::time_point start) {
  struct stat status{};
  if (system_calls().stat(file.c_str(), &status) != 0) return false;
  const auto touched = std::chrono::seconds(status.st_ctim.tv_sec) + std::chrono::nanoseconds(status.st_ctim.tv_nsec);
  // A date in the future is another machine's clock, and says nothing.
  return touched > start.time_since_epoch() && touched <= std::chrono::system_clock::now().time_since_epoch();
}

void touch_status(const Path& file) {
  struct stat status{};
  if (system_calls().stat(file.c_str(), &status) == 0) chmod(file.c_str(), status.st_mode & ALLPERMS);
}

}  // namespace ouli::storage
