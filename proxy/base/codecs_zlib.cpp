#define ZLIB_CONST
#include <zlib.h>

#include <array>
#include <new>

#include "proxy/base/codecs.hpp"
#include "proxy/base/text.hpp"
#include "storage/common/failure.hpp"

namespace ouli::codecs {
namespace {

/// What surrounds the deflate data.
enum class Wrapper { none, zlib, gzip };

/// zlib counts its input in 32 bits.
constexpr std::size_t max_input = 1 << 30;

void give_input(z_stream& stream, std::string_view input) {
  stream.next_in = reinterpret_cast<const Bytef*>(input.data());
  stream.avail_in = static_cast<uInt>(input.size());
}

/// One call of inflate() or deflate(), with its output given to `sink`.
int step(int (*code)(z_streamp, int), z_stream& stream, int flush, const ByteSink& sink) {
  std::array<char, piece_bytes> output;
  stream.next_out = reinterpret_cast<Bytef*>(output.data());
  stream.avail_out = piece_bytes;
  const int status = code(&stream, flush);
  stream.next_out = nullptr;
  if (stream.avail_out < piece_bytes) sink({output.data(), piece_bytes - stream.avail_out});
  return status;
}

/// Writes the wrapper itself, so that it can also end a stream that another encoder began.
class Deflater final : public Transcoder {
 public:
  Deflater(Wrapper wrapper, std::string_view header, uLong checksum, uLong length)
      : wrapper_(wrapper), header_(header), checksum_(checksum), length_(length) {
    if (deflateInit2(&stream_, Z_DEFAULT_COMPRESSION, Z_DEFLATED, -MAX_WBITS, 8, Z_DEFAULT_STRATEGY) != Z_OK) {
      throw std::bad_alloc();
    }
  }
  ~Deflater() override { deflateEnd(&stream_); }

  void write(std::string_view input, const ByteSink& sink) override {
    while (!input.empty()) {
      give_input(stream_, take_front(input, max_input));
      checksum_ = (wrapper_ == Wrapper::gzip ? crc32 : adler32)(checksum_, stream_.next_in, stream_.avail_in);
      length_ += stream_.avail_in;
      drain(Z_SYNC_FLUSH, sink);
    }
  }

  void finish(const ByteSink& sink) override {
    drain(Z_FINISH, sink);
    std::string trailer;
    if (wrapper_ == Wrapper::zlib) {
      for (const int shift : {24, 16, 8, 0}) trailer += static_cast<char>(checksum_ >> shift);
    } else if (wrapper_ == Wrapper::gzip) {
      for (const uLong word : {checksum_, length_}) {
        for (const int shift : {0, 8, 16, 24}) trailer += static_cast<char>(word >> shift);
      }
    }
    if (!trailer.empty()) sink(trailer);
  }

 private:
  void drain(int flush, const ByteSink& sink) {
    if (!header_.empty()) sink(header_);
    header_ = {};
    do {
      step(deflate, stream_, flush, sink);
    } while (stream_.avail_out == 0);
  }

  z_stream stream_{};
  Wrapper wrapper_;
  std::string_view header_;
  uLong checksum_;
  uLong length_;
};

class Inflater final : public Transcoder {
 public:
  explicit Inflater(Wrapper wrapper) : wrapper_(wrapper) {
    if (inflateInit2(&stream_, wrapper == Wrapper::gzip ? MAX_WBITS + 16 : MAX_WBITS) != Z_OK) throw std::bad_alloc();
  }
  ~Inflater() override { inflateEnd(&stream_); }

  void write(std::string_view input, const ByteSink& sink) override {
    if (input.empty()) return;
    if (wrapper_ == Wrapper::zlib && stream_.total_in == 0 && !starts_zlib_header(input[0])) {
      wrapper_ = Wrapper::none;
      inflateReset2(&stream_, -MAX_WBITS);
    }
    while (!input.empty()) {
      give_input(stream_, take_front(input, max_input));
      do {
        inflate_some(sink);
      } while (stream_.avail_in > 0 || (stream_.avail_out == 0 && !ended_));
    }
  }

  void finish(const ByteSink& /*sink*/) override {
    if (!ended_) throw Failure(ErrorCode::corrupt, "the " + name() + " data stops short");
  }

  // data_type is 128 between two blocks, with no bits left over and the last block still to come.
  bool can_continue() const override { return stream_.data_type == 128 && !ended_; }
  std::unique_ptr<Transcoder> continuation() const override {
    return std::make_unique<Deflater>(wrapper_, "", stream_.adler, stream_.total_out);
  }

 private:
  /// As bare deflate data, such a byte would be a stored block with stray bits, which no encoder writes.
  static bool starts_zlib_header(char byte) { return (byte & 0x8F) == Z_DEFLATED; }

  std::string name() const { return wrapper_ == Wrapper::gzip ? "gzip" : "deflate"; }

  void inflate_some(const ByteSink& sink) {
    if (ended_) {
      // Only gzip allows one stream after another.
      if (wrapper_ != Wrapper::gzip) throw Failure(ErrorCode::corrupt, "bytes follow the end of the deflate data");
      inflateReset(&stream_);
    }
    const int status = step(inflate, stream_, Z_SYNC_FLUSH, sink);
    ended_ = status == Z_STREAM_END;
    if (status != Z_OK && status != Z_BUF_ERROR && !ended_) {
      throw Failure(ErrorCode::corrupt, "bad " + name() + " data: " + (stream_.msg ? stream_.msg : zError(status)));
    }
  }

  z_stream stream_{};
  Wrapper wrapper_;
  bool ended_ = false;
};

}  // namespace

std::unique_ptr<Transcoder> gzip_decoder() { return std::make_unique<Inflater>(Wrapper::gzip); }
std::unique_ptr<Transcoder> deflate_decoder() { return std::make_unique<Inflater>(Wrapper::zlib); }

std::unique_ptr<Transcoder> gzip_encoder() {
  // No name, no time and no operating system, so that the same input gives the same bytes.
  constexpr std::string_view header("\x1f\x8b\x08\0\0\0\0\0\0\xff", 10);
  return std::make_unique<Deflater>(Wrapper::gzip, header, crc32(0, nullptr, 0), 0);
}

std::unique_ptr<Transcoder> deflate_encoder() {
  return std::make_unique<Deflater>(Wrapper::zlib, "\x78\x9c", adler32(0, nullptr, 0), 0);
}

}  // namespace ouli::codecs
