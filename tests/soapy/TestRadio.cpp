// A SoapySDR driver whose transmitter appends int8 samples to the file NLSCMA_TEST_AIR, and whose receiver
// reads them as they come, with a carrier offset, DC and noise. Both keep to the sample rate.
//
// As "hackrf" it has that radio's limits: whole-MHz rates, int8 conversion that wraps around, and no
// transmission until a 131072-sample buffer is full. As "testusrp" it takes any rate and ends bursts.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>

#include <atomic>
#include <chrono>
#include <cmath>
#include <complex>
#include <cstdio>
#include <map>
#include <random>
#include <stdexcept>
#include <thread>

namespace {
using Clock = std::chrono::steady_clock;
using Sample = std::complex<float>;
constexpr size_t BUFFER = 131072;

struct Side {
    std::atomic<bool> active{false};
    double rate = 8e6, frequency = 1e9, bandwidth = 8e6;
    std::map<std::string, double> gains;
    FILE* air = nullptr;
    Clock::time_point due;

    void pace(size_t samples) {
        due = std::max(due, Clock::now() - std::chrono::milliseconds(50));
        due += std::chrono::nanoseconds(static_cast<long long>(1e9 * samples / rate));
        std::this_thread::sleep_until(due);
    }
};

class TestRadio : public SoapySDR::Device {
public:
    explicit TestRadio(bool hackrf) : hackrf(hackrf), noise(4099) {
        std::mt19937 random(1);
        std::normal_distribution<float> normal(0, 0.005f);
        for (auto& sample : noise) sample = {normal(random), normal(random)};
    }

    std::string getDriverKey() const override { return hackrf ? "HackRF" : "testusrp"; }
    size_t getNumChannels(int) const override { return 1; }
    std::vector<std::string> getStreamFormats(int, size_t) const override { return {SOAPY_SDR_CF32}; }
    std::vector<std::string> listAntennas(int, size_t) const override { return {"TX/RX", "RX2"}; }
    std::string getAntenna(int, size_t) const override { return "TX/RX"; }
    size_t getStreamMTU(SoapySDR::Stream*) const override { return hackrf ? BUFFER : 2040; }

    std::vector<std::string> listGains(int direction, size_t) const override {
        if (!hackrf) return {"PGA"};
        if (direction == SOAPY_SDR_TX) return {"VGA", "AMP"};
        return {"LNA", "AMP", "VGA"};
    }
    SoapySDR::Range getGainRange(int direction, size_t, const std::string& name) const override {
        if (name == "PGA") return {0, 76, 1};
        if (name == "AMP") return {0, 14, 14};
        if (name == "LNA") return {0, 40, 8};
        return direction == SOAPY_SDR_TX ? SoapySDR::Range(0, 47, 1) : SoapySDR::Range(0, 62, 2);
    }
    void setGain(int direction, size_t, const std::string& name, double gain) override {
        sides[direction].gains[name] = gain;
        if (direction == SOAPY_SDR_TX) std::fprintf(stderr, "test radio: transmit gain %s %g\n", name.c_str(), gain);
    }
    double getGain(int direction, size_t, const std::string& name) const override { return sides[direction].gains[name]; }

    std::vector<std::string> listFrequencies(int, size_t) const override { return {"RF"}; }
    SoapySDR::RangeList getFrequencyRange(int, size_t, const std::string&) const override { return {{0, 7.25e9}}; }
    void setFrequency(int direction, size_t, const std::string&, double hertz, const SoapySDR::Kwargs&) override {
        sides[direction].frequency = hertz;
    }
    double getFrequency(int direction, size_t, const std::string&) const override { return sides[direction].frequency; }

    SoapySDR::RangeList getSampleRateRange(int, size_t) const override {
        if (!hackrf) return {{2e5, 20e6}};
        SoapySDR::RangeList rates;
        for (double rate = 1e6; rate <= 20e6; rate += 1e6) rates.emplace_back(rate, rate);
        return rates;
    }
    void setSampleRate(int direction, size_t, double rate) override { sides[direction].rate = std::min(rate, 20e6); }
    double getSampleRate(int direction, size_t) const override { return sides[direction].rate; }
    SoapySDR::RangeList getBandwidthRange(int, size_t) const override { return {{0, 28e6}}; }
    void setBandwidth(int direction, size_t, double hertz) override { sides[direction].bandwidth = hertz; }
    double getBandwidth(int direction, size_t) const override { return sides[direction].bandwidth; }

    SoapySDR::Stream* setupStream(int direction, const std::string& format, const std::vector<size_t>&,
                                  const SoapySDR::Kwargs&) override {
        Side& side = sides[direction];
        const char* path = std::getenv("NLSCMA_TEST_AIR");
        side.air = path ? std::fopen(path, direction == SOAPY_SDR_TX ? "ab" : "rb") : nullptr;
        if (format != SOAPY_SDR_CF32 || !side.air) throw std::runtime_error("needs CF32 and NLSCMA_TEST_AIR");
        return reinterpret_cast<SoapySDR::Stream*>(&side);
    }
    void closeStream(SoapySDR::Stream* stream) override { std::fclose(of(stream).air); }
    int activateStream(SoapySDR::Stream* stream, int, long long, size_t) override {
        of(stream).active = true;
        return 0;
    }
    int deactivateStream(SoapySDR::Stream* stream, int, long long) override {
        of(stream).active = false;
        return 0;
    }

    int writeStream(SoapySDR::Stream* stream, const void* const* buffers, size_t count, int& flags, long long,
                    long) override {
        Side& side = of(stream);
        const size_t taken = std::min(count, BUFFER - held.size() / 2);
        const auto* parts = static_cast<const float*>(buffers[0]);
        for (size_t i = 0; i < 2 * taken; i++) held.push_back(static_cast<int8_t>(static_cast<int>(parts[i] * 127)));
        const bool burstEnds = !hackrf && taken == count && (flags & SOAPY_SDR_END_BURST);
        if (burstEnds) held.resize(held.size() + 2 * 1000);
        if (burstEnds || held.size() == 2 * BUFFER) {
            std::fwrite(held.data(), 1, held.size(), side.air);
            std::fflush(side.air);
            side.pace(held.size() / 2);
            held.clear();
        }
        return static_cast<int>(taken);
    }

    int readStream(SoapySDR::Stream* stream, void* const* buffers, size_t count, int& flags, long long&,
                   long) override {
        Side& side = of(stream);
        std::vector<int8_t> raw(2 * std::min(count, BUFFER));
        const size_t got = side.active ? std::fread(raw.data(), 2, raw.size() / 2, side.air) : 0;
        flags = 0;
        if (got == 0) {
            if (side.active) std::clearerr(side.air);
            std::this_thread::sleep_for(std::chrono::milliseconds(10));
            return SOAPY_SDR_TIMEOUT;
        }
        auto* out = static_cast<Sample*>(buffers[0]);
        const std::complex<double> step = std::polar(1.0, 2 * M_PI * 0.01);
        for (size_t i = 0; i < got; i++, phase *= step) {
            const Sample sent(raw[2 * i] / 128.f, raw[2 * i + 1] / 128.f);
            out[i] = 0.5f * sent * Sample(phase) + Sample(0.04f, -0.03f) + noise[position++ % noise.size()];
        }
        side.pace(got);
        return static_cast<int>(got);
    }

    int readStreamStatus(SoapySDR::Stream*, size_t&, int&, long long&, long) override {
        std::this_thread::sleep_for(std::chrono::milliseconds(10));
        return SOAPY_SDR_TIMEOUT;
    }

private:
    static Side& of(SoapySDR::Stream* stream) { return *reinterpret_cast<Side*>(stream); }

    const bool hackrf;
    mutable Side sides[2];
    std::vector<int8_t> held;
    std::vector<Sample> noise;
    std::complex<double> phase = 1;
    size_t position = 0;
};

// A radio is plugged in only while there is air for it.
SoapySDR::KwargsList find(const SoapySDR::Kwargs&) {
    if (!std::getenv("NLSCMA_TEST_AIR")) return {};
    return {{{"label", "test radio"}}};
}

template <bool hackrf> SoapySDR::Device* make(const SoapySDR::Kwargs&) {
    if (!std::getenv("NLSCMA_TEST_AIR")) throw std::runtime_error("no device matches");
    return new TestRadio(hackrf);
}

const SoapySDR::Registry asHackrf("hackrf", find, make<true>, SOAPY_SDR_ABI_VERSION);
const SoapySDR::Registry asUsrp("testusrp", find, make<false>, SOAPY_SDR_ABI_VERSION);
}  // namespace
