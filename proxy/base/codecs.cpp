#include "proxy/base/codecs.hpp"

#include <brotli/decode.h>
#include <brotli/encode.h>
#include <zstd.h>

#include <array>
#include <new>

#include "storage/common/failure.hpp"

namespace ouli::codecs {
namespace {

template <typename State, typename Free>
std::unique_ptr<State, Free> owned(State* state, Free free) {
  if (state == nullptr) throw std::bad_alloc();
  return {state, free};
}

template <typename State, auto free>
using OwnedState = std::unique_ptr<State, decltype(free)>;

class BrotliDecoder final : public Transcoder {
 public:
  void write(std::string_view input, const ByteSink& sink) override {
    const auto* next = reinterpret_cast<const std::uint8_t*>(input.data());
    std::size_t left = input.size();
    BrotliDecoderResult result{};
    do {
      std::size_t no_room = 0;
      result = BrotliDecoderDecompressStream(state_.get(), &left, &next, &no_room, nullptr, nullptr);
      if (result == BROTLI_DECODER_RESULT_ERROR) throw Failure(ErrorCode::corrupt, "bad Brotli data");
      while (BrotliDecoderHasMoreOutput(state_.get())) {
        std::size_t size = piece_bytes;
        const std::uint8_t* output = BrotliDecoderTakeOutput(state_.get(), &size);
        if (size == 0) break;
        sink({reinterpret_cast<const char*>(output), size});
      }
    } while (result == BROTLI_DECODER_RESULT_NEEDS_MORE_OUTPUT);
    if (left > 0) throw Failure(ErrorCode::corrupt, "bytes follow the end of the Brotli data");
  }

  void finish(const ByteSink& /*sink*/) override {
    if (!BrotliDecoderIsFinished(state_.get())) throw Failure(ErrorCode::corrupt, "the Brotli data stops short");
  }

 private:
  OwnedState<BrotliDecoderState, &BrotliDecoderDestroyInstance> state_ =
      owned(BrotliDecoderCreateInstance(nullptr, nullptr, nullptr), &BrotliDecoderDestroyInstance);
};

class BrotliEncoder final : public Transcoder {
 public:
  BrotliEncoder() {
    // The default quality manages about a megabyte a second.
    BrotliEncoderSetParameter(state_.get(), BROTLI_PARAM_QUALITY, 4);
    BrotliEncoderSetParameter(state_.get(), BROTLI_PARAM_LGWIN, 20);
  }

  void write(std::string_view input, const ByteSink& sink) override {
    if (!input.empty()) run(BROTLI_OPERATION_FLUSH, input, sink);
  }
  void finish(const ByteSink& sink) override { run(BROTLI_OPERATION_FINISH, {}, sink); }

 private:
  void run(BrotliEncoderOperation operation, std::string_view input, const ByteSink& sink) {
    const auto* next = reinterpret_cast<const std::uint8_t*>(input.data());
    std::size_t left = input.size();
    std::array<char, piece_bytes> output;
    do {
      auto* out = reinterpret_cast<std::uint8_t*>(output.data());
      std::size_t room = output.size();
      if (!BrotliEncoderCompressStream(state_.get(), operation, &left, &next, &room, &out, nullptr)) {
        throw Failure(ErrorCode::io, "the Brotli encoder failed");
      }
      if (room < output.size()) sink({output.data(), output.size() - room});
    } while (left > 0 || BrotliEncoderHasMoreOutput(state_.get()));
  }

  OwnedState<BrotliEncoderState, &BrotliEncoderDestroyInstance> state_ =
      owned(BrotliEncoderCreateInstance(nullptr, nullptr, nullptr), &BrotliEncoderDestroyInstance);
};

std::size_t checked(std::size_t result) {
  if (ZSTD_isError(result))
    throw Failure(ErrorCode::corrupt, std::string("bad zstd data: ") + ZSTD_getErrorName(result));
  return result;
}

class ZstdDecoder final : public Transcoder {
 public:
  void write(std::string_view input, const ByteSink& sink) override {
    std::array<char, piece_bytes> output;
    ZSTD_inBuffer in{input.data(), input.size(), 0};
    for (bool more = !input.empty(); more;) {
      ZSTD_outBuffer out{output.data(), output.size(), 0};
      ended_ = checked(ZSTD_decompressStream(state_.get(), &out, &in)) == 0;
      if (out.pos > 0) sink({output.data(), out.pos});
      more = in.pos < in.size || (out.pos == out.size && !ended_);
    }
  }

  void finish(const ByteSink& /*sink*/) override {
    if (!ended_) throw Failure(ErrorCode::corrupt, "the zstd data stops short");
  }

 private:
  OwnedState<ZSTD_DCtx, &ZSTD_freeDCtx> state_ = owned(ZSTD_createDCtx(), &ZSTD_freeDCtx);
  bool ended_ = false;
};

class ZstdEncoder final : public Transcoder {
 public:
  void write(std::string_view input, const ByteSink& sink) override {
    if (!input.empty()) run(ZSTD_e_flush, input, sink);
  }
  void finish(const ByteSink& sink) override { run(ZSTD_e_end, {}, sink); }

 private:
  void run(ZSTD_EndDirective directive, std::string_view input, const ByteSink& sink) {
    std::array<char, piece_bytes> output;
    ZSTD_inBuffer in{input.data(), input.size(), 0};
    for (bool more = true; more;) {
      ZSTD_outBuffer out{output.data(), output.size(), 0};
      more = checked(ZSTD_compressStream2(state_.get(), &out, &in, directive)) > 0;
      if (out.pos > 0) sink({output.data(), out.pos});
    }
  }

  OwnedState<ZSTD_CCtx, &ZSTD_freeCCtx> state_ = owned(ZSTD_createCCtx(), &ZSTD_freeCCtx);
};

}  // namespace

std::unique_ptr<Transcoder> brotli_decoder() { return std::make_unique<BrotliDecoder>(); }
std::unique_ptr<Transcoder> brotli_encoder() { return std::make_unique<BrotliEncoder>(); }
std::unique_ptr<Transcoder> zstd_decoder() { return std::make_unique<ZstdDecoder>(); }
std::unique_ptr<Transcoder> zstd_encoder() { return std::make_unique<ZstdEncoder>(); }

}  // namespace ouli::codecs
