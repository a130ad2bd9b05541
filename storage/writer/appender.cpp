#include "storage/writer/appender.hpp"

#include <algorithm>
#include <cassert>
#include <forward_list>

#include "storage/common/failure.hpp"
#include "storage/files/layout.hpp"
#include "storage/format/bytes.hpp"
#include "storage/format/checksum.hpp"
#include "storage/format/contents.hpp"

namespace ouli::storage {

NewFrame extension_frame(ExtensionTag tag, std::string_view value) {
  return {.head = {frame_type_of(tag)}, .content = value, .tag = tag};
}

/// Lays frames out for one write. Large contents stay where they are.
class Appender::Batch {
 public:
  Batch(Address start, Cipher* cipher, std::size_t content_size) : start_(start), cipher_(cipher) {
    copied_.reserve(cipher == nullptr ? std::min(content_size, 2 * max_copied) : content_size);
  }

  Address add(FrameHead head, std::string_view content, Address previous) {
    head.address = start_ + copied_.size() + borrowed_size_;
    head.previous = previous;
    head.encrypted = cipher_ != nullptr;
    const std::size_t begin = copied_.size();
    put_frame_head(copied_, head, content.size() + (head.encrypted ? Cipher::overhead : 0));
    const bool borrow = !head.encrypted && content.size() > max_copied;
    if (head.encrypted) {
      cipher_->encrypt(copied_, head.address, copied_.substr(begin), content);
    } else if (borrow) {
      borrowed_.emplace_back(copied_.size(), content);
      borrowed_size_ += content.size();
    } else {
      copied_ += content;
    }
    const std::uint32_t crc = crc32c(std::string_view(copied_).substr(begin));
    put<crc_size>(copied_, borrow ? crc32c(content, crc) : crc);
    return head.address;
  }

  std::vector<std::string_view> pieces() const {
    std::vector<std::string_view> pieces;
    const std::string_view copied = copied_;
    std::size_t done = 0;
    for (const auto& [position, content] : borrowed_) {
      pieces.insert(pieces.end(), {copied.substr(done, position - done), content});
      done = position;
    }
    pieces.push_back(copied.substr(done));
    return pieces;
  }

 private:
  static constexpr std::size_t max_copied = 4096;

  Address start_;
  Cipher* cipher_;
  std::string copied_;
  std::vector<std::pair<std::size_t, std::string_view>> borrowed_;  ///< each with its position in `copied_`
  std::size_t borrowed_size_ = 0;
};

Appender::Appender(std::unique_ptr<File> first, const Path& path, Path destination, const FileHeader& header,
                   const WriteOptions& options)
    : destination_(std::move(destination)),
      header_(header),
      options_(options),
      compressor_(options.codec, options.dense),
      first_part_(path) {
  if (header.encrypted()) cipher_.emplace(options.key.value(), header.salt);
  first->call(destination_);
  first->write(0, encode_header(header));
  size_ = header_size;
  current_.emplace(path, std::move(first));
}

void Appender::moved_to_destination() {
  const MutexLock lock(mutex_);
  first_part_ = destination_;
  if (part_ == 0) current_->moved_to(destination_);
}

void Appender::use_dictionary(std::string_view dictionary) {
  append(FrameType::dictionary, dictionary);
  compressor_ = Compressor(options_.codec, options_.dense, dictionary);
}

void Appender::require_open() const {
  if (ended_ || !current_) {
    throw Failure(ErrorCode::io, "cannot write " + destination_.string() + ": the recording was closed meanwhile");
  }
}

void Appender::write(std::span<const std::string_view> pieces) {
  const std::shared_ptr<File> file = current_->use(size_);
  if (torn_) file->truncate(size_);
  torn_ = false;
  try {
    file->write(size_, pieces);
  } catch (const Failure&) {
    torn_ = system_calls().ftruncate(file->descriptor(), static_cast<off_t>(size_)) != 0;
    throw;
  }
  for (const std::string_view piece : pieces) size_ += piece.size();
}

void Appender::write_terminator(FrameType type) {
  Batch batch(address_of(part_, size_), nullptr, 0);
  batch.add({type}, {}, 0);
  write(batch.pieces());
}

void Appender::start_next_part() {
  if (part_ + 1 == max_parts) {
    throw Failure(ErrorCode::limit,
                  destination_.string() + " has as many parts as a recording can; go on under another name");
  }
  // The new part exists before the old one points to it, even after a loss of power.
  const Path path = part_file(destination_, part_ + 1);
  remove_file(path);
  auto next = std::make_unique<File>(path, File::Access::create);
  next->inherit_mode(first_part_);
  next->write(0, encode_header(header_.opened(part_ + 1)));
  next->sync();
  sync_folder_of(path);
  write_terminator(FrameType::next_part);
  current_.emplace(path, std::move(next));
  ++part_;
  size_ = header_size;
  commits_ = 0;
}

WrittenFrames Appender::append(std::span<const NewFrame> frames, WrittenFrames written) {
  std::size_t commits = 0;
  std::size_t size = 0;
  for (const NewFrame& frame : frames) {
    if (frame.content.size() > max_content) {
      throw Failure(ErrorCode::limit,
                    "cannot store a message, a head or an extension of over 1 GiB in " + destination_.string());
    }
    commits += frame.head.type == FrameType::commit ? 1 : 0;
    size += frame.content.size() + max_frame_overhead;
  }
  decltype(stored_chunks_) first_seen;        // apart from the others until the write has succeeded
  std::forward_list<std::string> extensions;  // the batch may point into them

  const MutexLock lock(mutex_);
  require_open();
  if (size_ > header_size && (commits_ + commits > options_.part_interactions || size_ + size > options_.part_bytes)) {
    start_next_part();
  }
  Batch batch(address_of(part_, size_), cipher_ ? &*cipher_ : nullptr, size);
  for (const NewFrame& frame : frames) {
    if (frame.head.is_extension()) {
      // Outside the interaction's chain of frames, which a reader that skips it must still be able to follow.
      batch.add(frame.head, extensions.emplace_front(encode_extension({written.request, frame.tag, frame.content})), 0);
      continue;
    }
    if (frame.identity && (stored_chunks_.contains(*frame.identity) || first_seen.contains(*frame.identity))) {
      const Address equal = (first_seen.contains(*frame.identity) ? first_seen : stored_chunks_).at(*frame.identity);
      written.last =
          batch.add({.type = FrameType::repeat, .chunk = frame.head.chunk}, encode_reference(equal), written.last);
      continue;
    }
    written.last = batch.add(frame.head, frame.content, written.last);
    if (frame.head.type == FrameType::request) written.request = written.last;
    if (frame.identity) first_seen.emplace(*frame.identity, written.last);
  }
  write(batch.pieces());
  commits_ += commits;
  stored_chunks_.merge(first_seen);
  return written;
}

void Appender::append(FrameType type, std::string_view content) {
  const NewFrame frame{{type}, content};
  append({&frame, 1}, {});
}

void Appender::append_extension(Address request, ExtensionTag tag, std::string_view value) {
  const NewFrame frame = extension_frame(tag, value);
  append({&frame, 1}, {.request = request});
}

void Appender::append_copied_part(std::size_t part, std::string_view frames, std::size_t commits) {
  const MutexLock lock(mutex_);
  if (part > 0) start_next_part();
  assert(part == part_ && size_ == header_size);
  write({&frames, 1});
  commits_ = commits;
}

void Appender::sync() {
  MutexLock lock(mutex_);
  if (!current_) return;
  const std::shared_ptr<File> current = current_->use(size_);
  const std::size_t from = first_unsynced_part_;
  const std::size_t to = part_;
  const Path first = first_part_;
  lock.unlock();
  for (std::size_t part = from; part < to; ++part) {
    File(part == 0 ? first : part_file(destination_, part), File::Access::write).sync();
  }
  current->sync();
  lock.lock();
  first_unsynced_part_ = std::max(first_unsynced_part_, to);
}

std::shared_ptr<File> Appender::last_part() {
  const MutexLock lock(mutex_);
  require_open();
  return current_->use(size_);
}

void Appender::end() {
  const MutexLock lock(mutex_);
  if (ended_) return;
  require_open();
  current_->require_in_place(size_);
  write_terminator(FrameType::last);
  ended_ = true;
}

void Appender::close() {
  const MutexLock lock(mutex_);
  current_.reset();
}

}  // namespace ouli::storage
