// A SoapySDR driver for the radios whose real drivers the tests do not run. Its transmitter appends int8 samples to
// the file NLSCMA_TEST_AIR, and its receiver reads them as they come, with a carrier offset, DC and noise. Both keep to
// the sample rate, and print their settings. The receiver overflows once, after NLSCMA_TEST_OVERFLOW samples, and
// loses NLSCMA_TEST_LOST there. For a stream of two channels, two antennas' samples take turns in the file.
//
// If NLSCMA_TEST_PIPES names a folder, its samples go through pipes.py instead, both ways at once.
//
// Each model has ports, filters and gains like its radio's; the argument channels=1 makes it a LimeSDR Mini or a
// bladeRF 1. "testusrp" is a B200. "testb210" keeps UHD 4.3's rules for a B210's clock and for starting two channels
// (b200_io_impl.cpp, ad936x_manager.cpp, super_recv_packet_handler.hpp), and its samples have times.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cmath>
#include <complex>
#include <cstdio>
#include <map>
#include <random>
#include <stdexcept>
#include <thread>

#include <fcntl.h>
#include <poll.h>
#include <unistd.h>

namespace {
using Clock = std::chrono::steady_clock;
using Sample = std::complex<float>;
constexpr size_t BUFFER = 131072;

constexpr double MOST_B210_CLOCK = 61.44e6;  // for one channel

struct Channel {
    double rate = 8e6, bandwidth = 8e6, gain = 0, mixer = 0;
    std::string port;
};

struct Side {
    std::atomic<bool> active{false};
    Channel channels[2];
    double oscillator = 0;  // which the channels share
    size_t streamed = 1;    // channels
    FILE* air = nullptr;
    int pipe = -1;
    Clock::time_point due;

    void pace(size_t samples) {
        due = std::max(due, Clock::now() - std::chrono::milliseconds(50));
        due += std::chrono::nanoseconds(static_cast<long long>(1e9 * samples / channels[0].rate));
        std::this_thread::sleep_until(due);
    }
};

struct Model {
    const char* driver;
    std::vector<std::string> ports[2];  // by direction: sending, then receiving
    SoapySDR::Range gains[2], filters[2];
    size_t channels = 1;
    bool isB210 = false;
};
const Model MODELS[] = {
    {"testusrp", {{"TX/RX"}, {"RX2", "TX/RX"}}, {{0, 89}, {0, 76}}, {{2e5, 56e6}, {2e5, 56e6}}},
    {"plutosdr", {{"A"}, {"A_BALANCED"}}, {{0, 89}, {0, 73}}, {{2e5, 10e6}, {2e5, 10e6}}},
    {"lime", {{"BAND1", "BAND2"}, {"LNAL", "LNAH", "LNAW"}}, {{-12, 64}, {-12, 61}}, {{5e6, 40e6}, {1.4e6, 130e6}}, 2},
    {"bladerf", {{"TX"}, {"RX"}}, {{-24, 66}, {-15, 60}}, {{2e5, 56e6}, {2e5, 56e6}}, 2},
    {"testb210", {{"TX/RX"}, {"RX2", "TX/RX"}}, {{0, 89}, {0, 76}}, {{2e5, 56e6}, {2e5, 56e6}}, 2, true},
};

class TestRadio : public SoapySDR::Device {
public:
    TestRadio(const Model& model, const SoapySDR::Kwargs& arguments) : model(model), noise(4099) {
        std::mt19937 random(1);
        std::normal_distribution<float> normal(0, 0.005f);
        for (auto& sample : noise) sample = {normal(random), normal(random)};
        for (int direction : {0, 1})
            for (auto& channel : sides[direction].channels) channel.port = model.ports[direction][0];
        if (const char* sample = std::getenv("NLSCMA_TEST_OVERFLOW")) overflowAt = std::atol(sample);
        if (const char* samples = std::getenv("NLSCMA_TEST_LOST")) lost = std::atol(samples);
        channelCount = arguments.count("channels") ? std::stoul(arguments.at("channels")) : model.channels;
        if (arguments.count("master_clock_rate")) setMasterClockRate(std::stod(arguments.at("master_clock_rate")));
    }

    std::string getDriverKey() const override { return model.driver; }
    std::string getHardwareKey() const override { return model.isB210 ? "B210" : ""; }
    SoapySDR::Kwargs getHardwareInfo() const override {
        return model.isB210 ? SoapySDR::Kwargs{{"serial", "STANDIN"}} : SoapySDR::Kwargs{};
    }
    size_t getNumChannels(int) const override { return channelCount; }
    std::vector<std::string> getStreamFormats(int, size_t) const override { return {SOAPY_SDR_CF32}; }
    size_t getStreamMTU(SoapySDR::Stream*) const override { return 2040; }
    double getMasterClockRate() const override { return clock; }
    void setMasterClockRate(double hertz) override {
        clockIsSet = true;
        clock = hertz;
    }
    bool hasHardwareTime(const std::string&) const override { return model.isB210; }
    long long getHardwareTime(const std::string&) const override { return 5'000'000'000; }

    std::vector<std::string> listAntennas(int direction, size_t) const override { return model.ports[direction]; }
    void setAntenna(int direction, size_t channel, const std::string& port) override { at(direction, channel).port = port; }
    std::string getAntenna(int direction, size_t channel) const override { return at(direction, channel).port; }

    bool hasGainMode(int direction, size_t) const override { return direction == SOAPY_SDR_RX; }
    void setGainMode(int, size_t channel, bool automatic) override { say("automatic", channel, automatic); }
    std::vector<std::string> listGains(int, size_t) const override { return {"PGA"}; }
    SoapySDR::Range getGainRange(int direction, size_t) const override { return model.gains[direction]; }
    SoapySDR::Range getGainRange(int direction, size_t, const std::string&) const override { return model.gains[direction]; }
    void setGain(int direction, size_t channel, double gain) override { setGain(direction, channel, "PGA", gain); }
    void setGain(int direction, size_t channel, const std::string&, double gain) override {
        say("gain", channel, at(direction, channel).gain = gain);
    }
    double getGain(int direction, size_t channel, const std::string&) const override { return at(direction, channel).gain; }

    std::vector<std::string> listFrequencies(int, size_t) const override { return {"RF", "BB"}; }
    SoapySDR::RangeList getFrequencyRange(int, size_t, const std::string& part) const override {
        return {part == "RF" ? SoapySDR::Range(70e6, 6e9) : SoapySDR::Range(-clock / 2, clock / 2)};
    }
    void setFrequency(int direction, size_t channel, const std::string& part, double hertz, const SoapySDR::Kwargs&) override {
        const auto range = getFrequencyRange(direction, 0, part)[0];
        say(part, channel, frequency(direction, channel, part) = std::clamp(hertz, range.minimum(), range.maximum()));
    }
    double getFrequency(int direction, size_t channel, const std::string& part) const override {
        return frequency(direction, channel, part);
    }

    SoapySDR::RangeList getSampleRateRange(int, size_t) const override { return {{2e5, mostRate()}}; }
    void setSampleRate(int direction, size_t channel, double rate) override {
        rate = std::min(rate, mostRate());
        if (model.isB210) {
            chooseClock(rate, 1);  // no stream exists yet, so UHD takes it for one channel
            rate = clock / std::max(1.0, std::round(clock / rate));
        }
        say("rate", channel, at(direction, channel).rate = rate);
    }
    double getSampleRate(int direction, size_t channel) const override { return at(direction, channel).rate; }
    SoapySDR::RangeList getBandwidthRange(int direction, size_t) const override { return {model.filters[direction]}; }
    void setBandwidth(int direction, size_t channel, double hertz) override {
        say("filter", channel, at(direction, channel).bandwidth = hertz);
    }
    double getBandwidth(int direction, size_t channel) const override { return at(direction, channel).bandwidth; }

    SoapySDR::Stream* setupStream(int direction, const std::string& format, const std::vector<size_t>& channels,
                                  const SoapySDR::Kwargs&) override {
        Side& side = sides[direction];
        side.streamed = std::max<size_t>(1, channels.size());
        if (model.isB210) {
            chooseClock(side.channels[0].rate, side.streamed);
            if (clock > MOST_B210_CLOCK / side.streamed) throw std::runtime_error("the master clock is too fast");
            say("clock", 0, clock);
        }
        const char* path = std::getenv("NLSCMA_TEST_AIR");
        side.air = path ? std::fopen(path, direction == SOAPY_SDR_TX ? "ab" : "rb") : nullptr;
        if (format != SOAPY_SDR_CF32 || !side.air) throw std::runtime_error("needs CF32 and NLSCMA_TEST_AIR");
        return reinterpret_cast<SoapySDR::Stream*>(&side);
    }
    void closeStream(SoapySDR::Stream* stream) override { std::fclose(of(stream).air); }
    int activateStream(SoapySDR::Stream* stream, int flags, long long nanoseconds, size_t) override {
        if (model.isB210 && of(stream).streamed > 1) {
            if (!(flags & SOAPY_SDR_HAS_TIME)) throw std::runtime_error("two channels cannot start at once");
            say("wait", 0, 1e-9 * (nanoseconds - getHardwareTime("")));
        }
        startTime = nanoseconds;
        of(stream).active = true;
        if (const char* folder = std::getenv("NLSCMA_TEST_PIPES")) openPipe(folder, of(stream));
        return 0;
    }
    int deactivateStream(SoapySDR::Stream* stream, int, long long) override {
        of(stream).active = false;
        return 0;
    }

    int writeStream(SoapySDR::Stream* stream, const void* const* buffers, size_t count, int& flags, long long,
                    long) override {
        Side& side = of(stream);
        if (side.pipe >= 0) return write(side.pipe, buffers[0], count * sizeof(Sample)) / sizeof(Sample);
        const size_t taken = std::min(count, BUFFER - held.size() / 2);
        const auto* parts = static_cast<const float*>(buffers[0]);
        for (size_t i = 0; i < 2 * taken; i++) held.push_back(static_cast<int8_t>(static_cast<int>(parts[i] * 127)));
        const bool burstEnds = taken == count && (flags & SOAPY_SDR_END_BURST);
        if (burstEnds) held.resize(held.size() + 2 * 1000);
        if (burstEnds || held.size() == 2 * BUFFER) {
            std::fwrite(held.data(), 1, held.size(), side.air);
            std::fflush(side.air);
            side.pace(held.size() / 2);
            held.clear();
        }
        return static_cast<int>(taken);
    }

    int readStream(SoapySDR::Stream* stream, void* const* buffers, size_t count, int& flags, long long& nanoseconds,
                   long) override {
        Side& side = of(stream);
        if (side.pipe >= 0) return readPipe(side, buffers, count, flags);
        const size_t width = 2 * side.streamed;  // bytes of the air for each sample
        if (overflowAt && position >= overflowAt) {
            overflowAt = 0;
            std::fseek(side.air, width * lost, SEEK_CUR);
            position += lost;
            return SOAPY_SDR_OVERFLOW;
        }
        std::vector<int8_t> raw(width * std::min(count, overflowAt ? overflowAt - position : BUFFER));
        const size_t got = side.active ? std::fread(raw.data(), width, raw.size() / width, side.air) : 0;
        flags = 0;
        if (got == 0) {
            if (side.active) std::clearerr(side.air);
            std::this_thread::sleep_for(std::chrono::milliseconds(10));
            return SOAPY_SDR_TIMEOUT;
        }
        if (model.isB210) {
            flags = SOAPY_SDR_HAS_TIME;
            nanoseconds = startTime + std::llround(1e9 * position / side.channels[0].rate);
        }
        const std::complex<double> step = std::polar(1.0, 2 * M_PI * 0.01);
        for (size_t i = 0; i < got; i++, position++, phase *= step) {
            for (size_t channel = 0; channel < side.streamed; channel++) {
                const int8_t* parts = &raw[width * i + 2 * channel];
                const Sample sent(parts[0] / 128.f, parts[1] / 128.f);
                const Sample hiss = noise[(position + channel * noise.size() / 2) % noise.size()];
                static_cast<Sample*>(buffers[channel])[i] = 0.5f * sent * Sample(phase) + Sample(0.04f, -0.03f) + hiss;
            }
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

    void openPipe(const std::string& folder, Side& side) {
        const std::string name = folder + (&side == &sides[SOAPY_SDR_TX] ? "/tx" : "/rx");
        FILE* file = std::fopen((name + ".tuned").c_str(), "w");
        std::fprintf(file, "%.12g %.12g", side.oscillator + side.channels[0].mixer, side.channels[0].rate);
        std::fclose(file);
        side.pipe = open((name + ".pipe").c_str(), O_RDWR);
    }

    // As a LimeSDR does, it waits until it has all that it was asked for, or for 0.1 s. Both antennas hear the same.
    static int readPipe(Side& side, void* const* buffers, size_t count, int& flags) {
        auto* first = static_cast<Sample*>(buffers[0]);
        size_t got = 0;
        for (pollfd wanted{side.pipe, POLLIN, 0}; got < count && poll(&wanted, 1, 100) > 0;)
            got += read(side.pipe, first + got, (count - got) * sizeof(Sample)) / sizeof(Sample);
        if (side.streamed > 1) std::copy_n(first, got, static_cast<Sample*>(buffers[1]));
        flags = 0;
        return got ? static_cast<int>(got) : SOAPY_SDR_TIMEOUT;
    }

    // The second channel's settings end in 1, as in "gain1".
    static void say(const std::string& name, size_t channel, double value) {
        std::fprintf(stderr, "radio: %s%s %.10g\n", name.c_str(), channel ? "1" : "", value);
    }

    Channel& at(int direction, size_t channel) const { return sides[direction].channels[channel]; }
    double& frequency(int direction, size_t channel, const std::string& part) const {
        return part == "RF" ? sides[direction].oscillator : at(direction, channel).mixer;
    }
    double mostRate() const { return model.isB210 ? MOST_B210_CLOCK : 20e6; }

    // Unless a clock was set: the fastest that is the rate times a power of two, but never just twice the rate.
    void chooseClock(double rate, size_t channels) {
        if (clockIsSet) return;
        const double times = std::exp2(std::floor(std::log2(MOST_B210_CLOCK / channels / rate)));
        clock = times > 2 ? times * rate : rate;
    }

    const Model& model;
    mutable Side sides[2];
    std::vector<int8_t> held;
    std::vector<Sample> noise;
    std::complex<double> phase = 1;
    size_t channelCount = 1, position = 0, overflowAt = 0, lost = 0;
    long long startTime = 0;
    double clock = 32e6;
    bool clockIsSet = false;
};

// A radio is plugged in only while there is air for it.
SoapySDR::KwargsList find(const SoapySDR::Kwargs&) {
    if (!std::getenv("NLSCMA_TEST_AIR")) return {};
    return {{{"label", "test radio"}}};
}

template <int model> SoapySDR::Device* make(const SoapySDR::Kwargs& arguments) {
    if (!std::getenv("NLSCMA_TEST_AIR")) throw std::runtime_error("no device matches");
    return new TestRadio(MODELS[model], arguments);
}

const SoapySDR::Registry ENTRIES[] = {
    {MODELS[0].driver, find, make<0>, SOAPY_SDR_ABI_VERSION},
    {MODELS[1].driver, find, make<1>, SOAPY_SDR_ABI_VERSION},
    {MODELS[2].driver, find, make<2>, SOAPY_SDR_ABI_VERSION},
    {MODELS[3].driver, find, make<3>, SOAPY_SDR_ABI_VERSION},
    {MODELS[4].driver, find, make<4>, SOAPY_SDR_ABI_VERSION},
};
}  // namespace
