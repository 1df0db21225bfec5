"""The models that the main paper compares with: seq2seq, ERD, LSTM-3LR and SRNN."""
