#include "output/compress.hpp"

#define ZLIB_CONST
#include <zlib.h>
#include <zstd.h>

#include <array>
#include <vector>

#include "system/control.hpp"

namespace ringway::detail {
namespace {

// Both at their fastest usual level: a capture's writer has to keep up.
class GzipCompressor final : public Compressor {
public:
    GzipCompressor() {
        if (deflateInit2(&stream_, Z_BEST_SPEED, Z_DEFLATED, 16 + MAX_WBITS, 8, Z_DEFAULT_STRATEGY) != Z_OK)
            throw std::bad_alloc();
    }
    ~GzipCompressor() override { deflateEnd(&stream_); }

    Bytes compress(Bytes bytes) override {
        deflateReset(&stream_);
        out_.resize(deflateBound(&stream_, bytes.size()));
        stream_.next_in = reinterpret_cast<const Bytef*>(bytes.data());
        stream_.avail_in = static_cast<uInt>(bytes.size());
        stream_.next_out = reinterpret_cast<Bytef*>(out_.data());
        stream_.avail_out = static_cast<uInt>(out_.size());
        if (const int status = deflate(&stream_, Z_FINISH); status != Z_STREAM_END)
            fail("gzip failed: {}", zError(status));
        return Bytes(out_).first(stream_.total_out);
    }

private:
    z_stream stream_{};
    std::vector<std::byte> out_;
};

class ZstdCompressor final : public Compressor {
public:
    ZstdCompressor() {
        if (!context_) throw std::bad_alloc();
        ZSTD_CCtx_setParameter(context_.get(), ZSTD_c_compressionLevel, 1);
    }

    Bytes compress(Bytes bytes) override { return encode(bytes, ZSTD_e_end); }
    Bytes compress_part(Bytes bytes) override { return encode(bytes, ZSTD_e_flush); }

    // RFC 8878, 3.1.1.2: an empty last block. The frame has no checksum, which would have to fit the parts kept.
    Bytes end_parts() noexcept override {
        static constexpr std::array<std::byte, 3> last_block{std::byte{1}};
        ZSTD_CCtx_reset(context_.get(), ZSTD_reset_session_only);
        return last_block;
    }

private:
    Bytes encode(Bytes bytes, ZSTD_EndDirective then) {
        out_.resize(ZSTD_compressBound(bytes.size()) + ZSTD_CStreamOutSize());
        ZSTD_inBuffer from{.src = bytes.data(), .size = bytes.size(), .pos = 0};
        ZSTD_outBuffer to{.dst = out_.data(), .size = out_.size(), .pos = 0};
        const std::size_t left = ZSTD_compressStream2(context_.get(), &to, &from, then);
        if (left != 0) fail("zstd failed: {}", ZSTD_isError(left) != 0 ? ZSTD_getErrorName(left) : "no room");
        return Bytes(out_).first(to.pos);
    }

    std::unique_ptr<ZSTD_CCtx, decltype(&ZSTD_freeCCtx)> context_{ZSTD_createCCtx(), &ZSTD_freeCCtx};
    std::vector<std::byte> out_;
};

}  // namespace

std::unique_ptr<Compressor> compressor_for(std::string_view suffix) {
    if (suffix == ".gz") return std::make_unique<GzipCompressor>();
    if (suffix == ".zst" || suffix == ".zstd") return std::make_unique<ZstdCompressor>();
    return nullptr;
}

}  // namespace ringway::detail
