// Four video signals of vertical slits, set over a serial line. docs/reference/fpga.md describes it.
// The defaults are VESA 800 x 600 at 60 Hz, from a 40 MHz pixel clock.
`default_nettype none

module labtomo_slm #(
    parameter CLOCK_HZ = 40_000_000,
    parameter BAUD = 115_200,
    parameter WIDTH = 800,
    parameter H_FRONT = 40,
    parameter H_SYNC = 128,
    parameter H_BACK = 88,
    parameter HEIGHT = 600,
    parameter V_FRONT = 1,
    parameter V_SYNC = 4,
    parameter V_BACK = 23,
    parameter [0:0] SYNC_LEVEL = 1  // during a sync pulse
) (
    input  wire        clock,
    input  wire        reset,        // synchronous; at least four clocks
    input  wire        rx,
    output wire        tx,
    output reg  [ 3:0] hsync,        // bit 0 is SLM1's
    output reg  [ 3:0] vsync,
    output reg  [ 3:0] data_enable,
    output reg  [31:0] grey          // bits 7:0 are SLM1's; feed them to red, green and blue
);
  localparam CLOCKS_PER_BIT = (CLOCK_HZ + BAUD / 2) / BAUD;
  localparam COLUMNS = WIDTH + H_FRONT + H_SYNC + H_BACK;
  localparam LINES = HEIGHT + V_FRONT + V_SYNC + V_BACK;

  reg [15:0] column, line;
  wire line_ends = column == COLUMNS - 1;
  wire frame_ends = line_ends && line == LINES - 1;
  wire visible = column < WIDTH && line < HEIGHT;
  wire in_hsync = column >= WIDTH + H_FRONT && column < WIDTH + H_FRONT + H_SYNC;
  // The standard changes vsync at the leading edge of hsync, in the line before.
  reg in_vsync;

  always @(posedge clock) begin
    if (reset) begin
      column <= 0;
      line <= HEIGHT;
      in_vsync <= 0;
    end else begin
      column <= line_ends ? 0 : column + 1;
      if (line_ends) line <= frame_ends ? 0 : line + 1;
      if (column == WIDTH + H_FRONT - 1)
        in_vsync <= line >= HEIGHT + V_FRONT - 1 && line < HEIGHT + V_FRONT + V_SYNC - 1;
    end
  end

  wire [7:0] rx_data, tx_data, written_grey, slits, margin;
  wire rx_valid, tx_start, tx_ready, bank;
  wire [3:0] grey_write;
  wire [5:0] written_slit;
  wire [15:0] slit_width, slit_pitch;
  wire [63:0] first_columns;
  wire [31:0] pixels;

  uart_receiver #(.CLOCKS_PER_BIT(CLOCKS_PER_BIT)) receiver (
      .clock(clock), .reset(reset), .rx(rx), .data(rx_data), .valid(rx_valid)
  );
  uart_transmitter #(.CLOCKS_PER_BIT(CLOCKS_PER_BIT)) transmitter (
      .clock(clock), .reset(reset), .data(tx_data), .start(tx_start), .ready(tx_ready), .tx(tx)
  );
  slm_protocol #(.WIDTH(WIDTH), .HEIGHT(HEIGHT)) protocol (
      .clock(clock), .reset(reset),
      .rx_data(rx_data), .rx_valid(rx_valid),
      .tx_data(tx_data), .tx_start(tx_start), .tx_ready(tx_ready),
      .frame_ends(frame_ends), .picture_ends(column == 0 && line == HEIGHT),
      .bank(bank), .grey_write(grey_write), .grey_slit(written_slit), .grey(written_grey),
      .slits(slits), .slit_width(slit_width), .slit_pitch(slit_pitch),
      .first_columns(first_columns), .margin(margin)
  );

  genvar panel;
  generate
    for (panel = 0; panel < 4; panel = panel + 1) begin : panels
      slit_painter painter (
          .clock(clock), .bank(bank),
          .write(grey_write[panel]), .write_slit(written_slit), .write_grey(written_grey),
          .slits(slits), .slit_width(slit_width), .slit_pitch(slit_pitch),
          .first_column(first_columns[16*(3-panel)+:16]),
          .margin(panel % 2 == 1 ? margin : 8'd0),  // SLM2 and SLM4 set the phase
          .column(column), .visible(visible), .pixel(pixels[8*panel+:8])
      );
    end
  endgenerate

  // The syncs wait for the painters' two clocks, and then every output has a register of its own.
  reg [2:0] delayed, twice_delayed;
  always @(posedge clock) begin
    delayed <= {in_hsync, in_vsync, visible};
    twice_delayed <= delayed;
    hsync <= {4{twice_delayed[2] == SYNC_LEVEL}};
    vsync <= {4{twice_delayed[1] == SYNC_LEVEL}};
    data_enable <= {4{twice_delayed[0]}};
    grey <= pixels;
  end
endmodule

`default_nettype wire
