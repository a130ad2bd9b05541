#include "storage/reader/log.hpp"

#include <cassert>

#include "storage/common/failure.hpp"
#include "storage/files/layout.hpp"
#include "storage/format/contents.hpp"
#include "storage/reader/diagnosis.hpp"

namespace ouli::storage {
namespace {

std::atomic<std::uint64_t> next_serial = 0;

/// Up to this size, checking a frame again is cheaper than asking the kernel whether its file was written to.
constexpr std::size_t always_recheck = 16 << 10;

Bytes owned(std::string bytes) {
  auto owner = std::make_shared<const std::string>(std::move(bytes));
  return {*owner, owner};
}

[[noreturn]] void fail_missing(const Path& first, std::size_t part) {
  throw Failure(ErrorCode::corrupt, first.string() + " goes on in " + part_file(first, part).string() +
                                        ", which is missing or from another take; restore all its parts together");
}

std::unique_ptr<Part> find_part(const std::vector<Path>& locations, std::size_t number, std::string_view header,
                                Pages pages) {
  for (const Path& location : locations) {
    if (!is_there(part_file(location, number))) continue;
    try {
      auto part = std::make_unique<Part>(part_file(location, number), number, OnDamage::refuse, pages);
      if (part->mapping().bytes().starts_with(header)) return part;
    } catch (const Failure& failure) {
      // A writer has just moved it on to the last location.
      if (failure.code() != ErrorCode::not_found) throw;
    }
  }
  fail_missing(locations.back(), number);
}

}  // namespace

Log::Log(const Path& first, const std::vector<Path>& locations, OnDamage on_damage, Pages pages)
    : on_damage_(on_damage), pages_(pages), serial_(next_serial++) {
  parts_.push_back(std::make_unique<Part>(first, 0, on_damage, pages));
  if (header().part != 0) {
    throw Failure(ErrorCode::corrupt, first.string() + " is part " + std::to_string(header().part + 1) +
                                          " of a recording; name its first part, which ends in .ouli");
  }
  if (sealed()) {
    open_sealed_parts(locations);
  } else {
    open_unsealed_parts();
  }
}

void Log::open_sealed_parts(const std::vector<Path>& locations) {
  parts_.front()->check_sealed();
  const Section list = parts_.front()->section(SectionType::parts).value_or(Section{});
  if (header().part_count > max_parts || list.size + header_size != header().part_count * header_size) {
    fail(header().directory_offset, "the list of parts is not the header's");
  }
  for (std::size_t number = 1; number < header().part_count; ++number) {
    const std::uint64_t offset = list.offset + (number - 1) * header_size;
    parts_.push_back(
        find_part(locations, number, parts_.front()->mapping().bytes().substr(offset, header_size), pages_));
    parts_.back()->check_sealed();
  }
}

void Log::open_unsealed_parts() {
  parts_.front()->check_open();
  while (parts_.back()->terminator() != FrameType::last && parts_.size() < max_parts) {
    const std::size_t number = parts_.size();
    const Path next = part_file(path(), number);
    // Damage may have taken the terminator with it.
    if (salvaging() ? !is_there(next) : !parts_.back()->terminator()) return;
    if (!is_there(next)) fail_missing(path(), number);
    auto part = std::make_unique<Part>(next, number, on_damage_, pages_);
    const bool same_take = encode_header(part->header().opened(number)) == encode_header(header().opened(number));
    if (!same_take && !salvaging()) fail_missing(path(), number);
    part->check_open();
    parts_.push_back(std::move(part));
  }
}

void Log::unlock(const std::optional<Key>& key) {
  if (!header().encrypted()) return;
  if (!key) {
    throw Failure(ErrorCode::key, path().string() +
                                      " is encrypted and no key was given; name the variable that holds its key "
                                      "with --key-env");
  }
  cipher_.emplace(*key, header().salt);
  if (cipher_->key_check() == header().key_check) return;
  std::string cause = " is encrypted with another one";
  if (parts_.front()->header_damaged()) {
    const std::optional<Frame> first = parts_.front()->frame_from(header_size);
    if (first && cipher_->decrypt(first->address, first->head_bytes(), first->content)) return;
    cause += ", or the damage to its header took the salt";
  }
  throw Failure(ErrorCode::key, "wrong key: " + path().string() + cause + "; check the variable that --key-env names");
}

void Log::use_dictionary(Address frame) {
  if (dictionary_ != 0) fail(frame, "there is a second dictionary");
  decompressor_ = Decompressor(content(frame_at(frame, FrameType::dictionary)).view);
  dictionary_ = frame;
}

void Log::for_each_frame(const std::function<void(const Frame&)>& visit) const {
  for (const auto& part : parts_) {
    std::uint64_t offset = header_size;
    while (const std::optional<Frame> frame = part->frame_from(offset)) {
      visit(*frame);
      part->mapping().release(frame->bytes);
      offset = offset_of(frame->address) + frame->bytes.size();
    }
  }
}

void Log::prefetch(Address address, std::size_t size) const {
  constexpr std::size_t cache_line = 64;
  if (part_of(address) >= parts_.size()) return;
  const std::string_view bytes = parts_[part_of(address)]->mapping().bytes();
  const std::size_t end = std::min<std::size_t>(offset_of(address) + size, bytes.size());
  for (std::size_t offset = offset_of(address); offset < end; offset += cache_line) __builtin_prefetch(&bytes[offset]);
}

Frame Log::unchanged_frame(Address address) const {
  if (part_of(address) >= parts_.size()) fail(address, "a frame is said to be in a part that does not exist");
  const Part& part = *parts_[part_of(address)];
  const std::optional<Frame> frame = part.frame_at(offset_of(address));
  const bool trusted = frame && frame->bytes.size() > always_recheck && !part.mapping().maybe_modified();
  if (!frame || (!trusted && !frame->crc_matches())) {
    if (!salvaging() && part.mapping().maybe_modified()) changed_ = true;
    fail(address, "no whole frame is there");
  }
  if (changed_ || !part.intact()) require_intact();
  return *frame;
}

Frame Log::frame_at(Address address, FrameType type) const {
  const Frame frame = unchanged_frame(address);
  if (frame.type != type) fail(address, "a frame is of the wrong type");
  return frame;
}

Frame Log::chunk_at(Address address) const {
  const Frame frame = unchanged_frame(address);
  if (!frame.has_chunk_fields() || unreadable_value(frame)) fail(address, "a frame is of the wrong type");
  return frame;
}

Frame Log::source_of(const Frame& chunk) const {
  if (chunk.type == FrameType::chunk) return chunk;
  const Address target = decode_reference(content(chunk).view).value_or(chunk.address);
  if (target >= chunk.address) fail(chunk.address, "a repeat does not point back");
  const Frame source = frame_at(target, FrameType::chunk);
  if (source.chunk.size != chunk.chunk.size) fail(chunk.address, "a repeat differs in size from its chunk");
  return source;
}

Bytes Log::decrypt(Address address, std::string_view label, std::string_view stored) const {
  assert(cipher_);  // unlock() came first
  std::optional<std::string> plain = cipher_->decrypt(address, label, stored);
  if (!plain) fail(address, "encrypted data fails authentication");
  return owned(std::move(*plain));
}

Bytes Log::decrypted(const Frame& frame) const {
  if (frame.encrypted != header().encrypted()) fail(frame.address, "a frame's encryption is not the header's");
  return frame.encrypted ? decrypt(frame.address, frame.head_bytes(), frame.content) : Bytes{frame.content};
}

Bytes Log::content(const Frame& frame) const {
  Bytes bytes = decrypted(frame);
  if (frame.packing != Packing::plain) {
    std::optional<std::string> inflated = decompressor_.inflate(frame.packing, bytes.view, frame.chunk.size);
    if (!inflated) fail(frame.address, "a body does not inflate to its stated size");
    return owned(std::move(*inflated));
  }
  if (frame.type == FrameType::chunk && bytes.view.size() != frame.chunk.size) {
    fail(frame.address, "a chunk is not of its stated size");
  }
  return bytes;
}

std::optional<Bytes> Log::section(std::size_t part, SectionType type) const {
  const std::optional<Section> found = parts_[part]->section(type);
  if (!found) return std::nullopt;
  const std::string_view stored = parts_[part]->mapping().bytes().substr(found->offset, found->size);
  if (!header().encrypted()) return Bytes{stored};
  return decrypt(address_of(part, found->offset), section_label(type), stored);
}

bool Log::intact() const {
  for (const auto& part : parts_) {
    if (!part->intact()) changed_ = true;
  }
  return !changed_;
}

void Log::require_intact() const {
  if (intact()) return;
  throw Failure(ErrorCode::corrupt, path().string() +
                                        " was truncated or overwritten while in use; replace a recording by renaming "
                                        "another over it, then rewind or restart");
}

void Log::fail_unreadable(Address address, std::string_view what) const {
  require_intact();
  fail_newer(parts_.at(part_of(address))->mapping(), offset_of(address), what);
}

void Log::fail(Address address, std::string_view what) const {
  require_intact();
  const std::size_t part = part_of(address) < parts_.size() ? part_of(address) : 0;
  fail_damaged(parts_[part]->mapping(), offset_of(address), what);
}

}  // namespace ouli::storage
