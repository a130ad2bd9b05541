#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "storage/format/cipher.hpp"
#include "storage/format/codec.hpp"
#include "storage/reader/part.hpp"

namespace ouli::storage {

/// A view, and what keeps it valid where it does not point into a mapping.
struct Bytes {
  std::string_view view;
  std::shared_ptr<const std::string> owner;
};

/// The frames and sections of one take, over all its parts. Its const members are thread-safe. Errors throw Failure.
class Log {
 public:
  /// Compares every checksum. Each further part is looked for under the names in `locations`.
  Log(const Path& first, const std::vector<Path>& locations, OnDamage on_damage = OnDamage::refuse,
      Pages pages = Pages::keep);
  /// Must come before any content of an encrypted take is read.
  void unlock(const std::optional<Key>& key);
  void use_dictionary(Address frame);

  const Path& path() const { return parts_.front()->mapping().path(); }
  const FileHeader& header() const { return parts_.front()->header(); }
  const std::vector<std::unique_ptr<Part>>& parts() const { return parts_; }
  /// Whether its footer was checked, and can be used.
  bool sealed() const { return header().sealed() && !salvaging(); }
  bool salvaging() const { return on_damage_ == OnDamage::skip; }
  /// Unlike that of any other Log in this process.
  std::uint64_t serial() const { return serial_; }
  Address dictionary() const { return dictionary_; }

  void for_each_frame(const std::function<void(const Frame&)>& visit) const;
  /// Starts to fetch the first `size` bytes at `address` into the processor's cache.
  void prefetch(Address address, std::size_t size) const;
  /// Makes sure that the frame has not changed since the file was checked.
  Frame unchanged_frame(Address address) const;
  /// The same for a frame that must be of this type.
  Frame frame_at(Address address, FrameType type) const;
  /// The same for a chunk or a repeat.
  Frame chunk_at(Address address) const;
  /// The chunk frame that holds the bytes of a chunk or a repeat.
  Frame source_of(const Frame& chunk) const;
  /// Decrypted, but not inflated.
  Bytes decrypted(const Frame& frame) const;
  Bytes content(const Frame& frame) const;
  std::optional<Bytes> section(std::size_t part, SectionType type) const;

  bool intact() const;
  void require_intact() const;
  [[noreturn]] void fail(Address address, std::string_view what) const;
  [[noreturn]] void fail_unreadable(Address address, std::string_view what) const;

 private:
  void open_sealed_parts(const std::vector<Path>& locations);
  void open_unsealed_parts();
  Bytes decrypt(Address address, std::string_view label, std::string_view stored) const;

  OnDamage on_damage_;
  Pages pages_;
  std::uint64_t serial_;
  std::vector<std::unique_ptr<Part>> parts_;
  std::optional<Cipher> cipher_;
  Address dictionary_ = 0;
  Decompressor decompressor_;
  mutable std::atomic<bool> changed_ = false;
};

/// Log::content() of the frame of this type at `address`. What had to be inflated or decrypted is kept for the next
/// call, in a cache of bounded size that the whole process shares.
Bytes cached_content(const Log& log, Address address, FrameType type);

}  // namespace ouli::storage
