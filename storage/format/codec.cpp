#include "storage/format/codec.hpp"

#include <lz4.h>
#include <lz4hc.h>
#include <zstd.h>

#include <new>

namespace ouli::storage {
namespace {

template <auto Create, auto Destroy>
auto* thread_context() {
  thread_local const std::unique_ptr<std::remove_pointer_t<decltype(Create())>, decltype(Destroy)> context(Create(),
                                                                                                           Destroy);
  if (!context) throw std::bad_alloc();
  return context.get();
}

}  // namespace

Compressor::Compressor(Codec codec, bool dense, std::string_view dictionary) : codec_(codec), dense_(dense) {
  if (codec == Codec::zstd && !dictionary.empty()) {
    dictionary_.reset(ZSTD_createCDict(dictionary.data(), dictionary.size(), zstd_level()), ZSTD_freeCDict);
  }
}

int Compressor::zstd_level() const { return dense_ ? 9 : ZSTD_CLEVEL_DEFAULT; }

Packing Compressor::packing() const { return dictionary_ ? Packing::zstd_dictionary : static_cast<Packing>(codec_); }

std::optional<std::string> Compressor::compress(std::string_view data) const {
  if (codec_ == Codec::none || data.size() <= max_never_compressed || data.size() > max_inflated) return std::nullopt;
  // A smaller saving is not worth the copy that it adds to every replay.
  std::string out(data.size() - data.size() / 10, '\0');
  out.resize(compress_into(out, data));
  if (out.empty()) return std::nullopt;
  return out;
}

/// Gives 0 where the result does not fit.
std::size_t Compressor::compress_into(std::string& out, std::string_view data) const {
  if (codec_ == Codec::lz4) {
    const int size = static_cast<int>(data.size());
    const int room = static_cast<int>(out.size());
    return dense_ ? LZ4_compress_HC(data.data(), out.data(), size, room, LZ4HC_CLEVEL_DEFAULT)
                  : LZ4_compress_default(data.data(), out.data(), size, room);
  }
  ZSTD_CCtx* context = thread_context<ZSTD_createCCtx, ZSTD_freeCCtx>();
  const std::size_t size =
      dictionary_
          ? ZSTD_compress_usingCDict(context, out.data(), out.size(), data.data(), data.size(), dictionary_.get())
          : ZSTD_compressCCtx(context, out.data(), out.size(), data.data(), data.size(), zstd_level());
  return ZSTD_isError(size) ? 0 : size;
}

Decompressor::Decompressor(std::string_view dictionary) {
  if (!dictionary.empty() && dictionary.size() <= max_dictionary) {
    dictionary_.reset(ZSTD_createDDict(dictionary.data(), dictionary.size()), ZSTD_freeDDict);
  }
}

std::optional<std::string> Decompressor::inflate(Packing packing, std::string_view stored, std::size_t size) const {
  if (stored.size() > max_inflated || (packing == Packing::zstd_dictionary && !dictionary_)) return std::nullopt;
  std::string out(size, '\0');
  std::size_t inflated = 0;  // either library's error codes convert to sizes that no chunk has
  if (packing == Packing::lz4) {
    inflated = LZ4_decompress_safe(stored.data(), out.data(), static_cast<int>(stored.size()), static_cast<int>(size));
  } else {
    inflated =
        ZSTD_decompress_usingDDict(thread_context<ZSTD_createDCtx, ZSTD_freeDCtx>(), out.data(), size, stored.data(),
                                   stored.size(), packing == Packing::zstd_dictionary ? dictionary_.get() : nullptr);
  }
  if (inflated != size) return std::nullopt;
  return out;
}

}  // namespace ouli::storage
