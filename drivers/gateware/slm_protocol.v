// Requests in and replies out, as docs/reference/fpga.md defines them.
//
// Grey levels go into the hidden bank as they arrive. Only a whole, valid SHOW or SHOW_WIDE swaps
// the banks, at the end of a frame, and it is answered once the next picture has been drawn.
`default_nettype none

module slm_protocol #(
    parameter [15:0] WIDTH  = 800,
    parameter [15:0] HEIGHT = 600
) (
    input  wire        clock,
    input  wire        reset,
    input  wire [ 7:0] rx_data,
    input  wire        rx_valid,
    output wire [ 7:0] tx_data,
    output wire        tx_start,
    input  wire        tx_ready,
    input  wire        frame_ends,    // at the last clock of the vertical blanking
    input  wire        picture_ends,  // at the first clock of the vertical blanking
    output reg         bank,          // the one on show
    output reg  [ 3:0] grey_write,    // one bit a panel
    output reg  [ 5:0] grey_slit,
    output reg  [ 7:0] grey,
    output wire [ 7:0] slits,         // 0 until the first SHOW
    output wire [15:0] slit_width,
    output wire [15:0] slit_pitch,
    output wire [63:0] first_columns, // SLM1's in the top 16 bits
    output reg  [ 7:0] margin         // of the phase stripes; 0 after a SHOW
);
  localparam [7:0] VERSION = 1, STATUS = 1, SHOW = 2, SHOW_WIDE = 3, MOST_SLITS = 64;
  localparam [7:0] DONE = 0, BAD_CHECKSUM = 1, BAD_VERSION = 2, BAD_COMMAND = 3, BAD_PAYLOAD = 4;
  localparam [7:0] END = 8'hc0, ESCAPE = 8'hdb, ESCAPED_END = 8'hdc, ESCAPED_ESCAPE = 8'hdd;
  localparam [1:0] LISTENING = 0, SWAPPING = 1, DRAWING = 2, REPLYING = 3;

  // CRC-16/CCITT-FALSE, a byte at a time.
  function [15:0] crc_after(input [15:0] crc, input [7:0] data);
    integer i;
    begin
      crc_after = crc ^ {data, 8'h00};
      for (i = 0; i < 8; i = i + 1)
        crc_after = {crc_after[14:0], 1'b0} ^ (crc_after[15] ? 16'h1021 : 16'h0000);
    end
  endfunction

  reg [1:0] state;
  reg escaping;
  reg [8:0] length;  // the bytes so far, of the request and then of the reply
  reg [15:0] crc, last_two, shown_crc;
  reg [7:0] version, sequence_number, command, refusal, next_margin;
  reg [103:0] next_geometry, geometry;
  reg [2:0] panel;
  reg [7:0] slit;

  assign {slits, slit_width, slit_pitch, first_columns} = geometry;
  wire [ 7:0] next_slits = next_geometry[103:96];
  wire [15:0] next_width = next_geometry[95:80];
  wire [15:0] next_pitch = next_geometry[79:64];

  wire [7:0] received = !escaping ? rx_data : rx_data == ESCAPED_END ? END : ESCAPE;
  wire wide = command == SHOW_WIDE;
  wire shows = command == SHOW || wide;
  wire [16:0] next_stripe = {1'b0, next_width} + {8'd0, next_margin, 1'b0};
  wire drawable = next_slits != 0 && next_slits <= MOST_SLITS
      && length == {next_slits[6:0], 1'b0, wide} + 9'd18
      && next_width != 0 && next_stripe <= {1'b0, next_pitch};
  wire [7:0] verdict = length < 5 || crc != 0 ? BAD_CHECKSUM
      : version != VERSION ? BAD_VERSION
      : command == STATUS ? (length == 5 ? DONE : BAD_PAYLOAD)
      : shows ? (length > 18 && drawable ? DONE : BAD_PAYLOAD)
      : BAD_COMMAND;

  wire [7:0] flags = {5'b0, 1'b1, 1'b0, slits != 0};  // knows SHOW_WIDE, no emulator, showing
  wire [119:0] reply = {
    END, VERSION, sequence_number, refusal, flags, WIDTH, HEIGHT, MOST_SLITS, shown_crc, crc, END
  };
  wire [7:0] outgoing = reply[8*(14-length[3:0])+:8];
  wire needs_escape = length != 0 && length != 14 && (outgoing == END || outgoing == ESCAPE);
  assign tx_start = state == REPLYING;
  assign tx_data = !needs_escape ? outgoing
      : !escaping ? ESCAPE : outgoing == END ? ESCAPED_END : ESCAPED_ESCAPE;

  task begin_message;
    begin
      length <= 0;
      crc <= 16'hffff;
      escaping <= 0;
      panel <= 0;
      slit <= 0;
    end
  endtask

  always @(posedge clock) begin
    grey_write <= 0;
    if (reset) begin
      state <= LISTENING;
      bank <= 0;
      geometry <= 0;
      margin <= 0;
      shown_crc <= 0;
      sequence_number <= 0;
      begin_message;
    end else
      case (state)
        LISTENING:
        if (rx_valid) begin
          if (rx_data == END) begin
            refusal <= verdict;
            if (length != 0) state <= verdict == DONE && shows ? SWAPPING : REPLYING;
            begin_message;
          end else if (rx_data == ESCAPE && !escaping) begin
            escaping <= 1;
          end else begin
            escaping <= 0;
            crc <= crc_after(crc, received);
            last_two <= {last_two[7:0], received};
            if (length != 511) length <= length + 1;
            if (length == 0) next_margin <= 0;
            if (length == 0) version <= received;
            else if (length == 1) sequence_number <= received;
            else if (length == 2) command <= received;
            else if (length < 16) next_geometry <= {next_geometry[95:0], received};
            else if (length == 16 && wide) next_margin <= received;
            else if (panel < 4) begin
              grey_write <= 4'b0001 << panel;
              grey_slit <= slit[5:0];
              grey <= received;
              slit <= slit + 1 == next_slits ? 0 : slit + 1;
              if (slit + 1 == next_slits) panel <= panel + 1;
            end
          end
        end
        SWAPPING:
        if (frame_ends) begin
          bank <= !bank;
          geometry <= next_geometry;
          margin <= next_margin;
          shown_crc <= last_two;
          state <= DRAWING;
        end
        DRAWING: if (picture_ends) state <= REPLYING;
        REPLYING:
        if (tx_ready) begin
          escaping <= needs_escape && !escaping;
          if (!needs_escape || escaping) begin
            length <= length + 1;
            if (length >= 1 && length <= 11) crc <= crc_after(crc, outgoing);
            if (length == 14) begin
              state <= LISTENING;
              begin_message;
            end
          end
        end
      endcase
  end
endmodule

`default_nettype wire
